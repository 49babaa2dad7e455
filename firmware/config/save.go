package config

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
)

// SaveFile replaces the file at path in one step: after a full disk or a power cut it holds either
// all of the old content or all of the new. A symbolic link is followed, not replaced.
func SaveFile(path string, data []byte, perm fs.FileMode) error {
	create := func(dir, pattern string) (tempFile, error) { return os.CreateTemp(dir, pattern) }
	if err := save(path, data, perm, create, os.Rename); err != nil {
		return fmt.Errorf("saving %s: %w", path, err)
	}
	return nil
}

// tempFile is the part of [os.File] that a save uses.
type tempFile interface {
	io.WriteCloser
	Name() string
	Chmod(fs.FileMode) error
	Sync() error
}

func save(path string, data []byte, perm fs.FileMode,
	create func(dir, pattern string) (tempFile, error), rename func(from, to string) error,
) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return errors.New("it is not a regular file")
	}
	f, err := create(filepath.Dir(path), "."+filepath.Base(path)+".*")
	if err != nil {
		return err
	}
	_, err = f.Write(data)
	if err = errors.Join(err, f.Chmod(perm), f.Sync(), f.Close()); err == nil {
		err = rename(f.Name(), path)
	}
	if err != nil {
		os.Remove(f.Name())
		return err
	}
	// The rename outlasts a power cut once the folder is synced, which not every file system can do.
	if dir, err := os.Open(filepath.Dir(path)); err == nil {
		_ = dir.Sync()
		dir.Close()
	}
	return nil
}
