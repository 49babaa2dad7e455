package config

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"testing"
)

// failingFile is a file on a disk that fills up at one step.
type failingFile struct {
	*os.File
	step string
}

func (f failingFile) at(step string, err error) error {
	if step == f.step {
		return syscall.ENOSPC
	}
	return err
}

func (f failingFile) Write(b []byte) (int, error) {
	if f.step == "write" {
		b = b[:1]
	}
	n, err := f.File.Write(b)
	return n, f.at("write", err)
}
func (f failingFile) Chmod(m fs.FileMode) error { return f.at("chmod", f.File.Chmod(m)) }
func (f failingFile) Sync() error               { return f.at("sync", f.File.Sync()) }
func (f failingFile) Close() error              { return f.at("close", f.File.Close()) }

func TestAFailedSaveKeepsTheOldFile(t *testing.T) {
	for _, step := range []string{"create", "write", "chmod", "sync", "close", "rename", "none"} {
		dir := t.TempDir()
		path := filepath.Join(dir, "file")
		if err := SaveFile(path, []byte("old"), 0o600); err != nil {
			t.Fatal(err)
		}
		err := save(path, []byte("new"), 0o600, func(dir, pattern string) (tempFile, error) {
			if step == "create" {
				return nil, syscall.ENOSPC
			}
			f, err := os.CreateTemp(dir, pattern)
			return failingFile{f, step}, err
		}, func(from, to string) error {
			if step == "rename" {
				return syscall.ENOSPC
			}
			return os.Rename(from, to)
		})
		want, wantErr := "old", error(syscall.ENOSPC)
		if step == "none" {
			want, wantErr = "new", nil
		}
		got, _ := os.ReadFile(path)
		if left, _ := os.ReadDir(dir); string(got) != want || !errors.Is(err, wantErr) || len(left) != 1 {
			t.Errorf("%s: the file holds %q beside %v, after %v", step, got, left, err)
		}
	}
}

func TestASaveFollowsALink(t *testing.T) {
	dir := t.TempDir()
	target, link := filepath.Join(dir, "target"), filepath.Join(dir, "link")
	err := errors.Join(os.WriteFile(target, nil, 0o600), os.Symlink(target, link), SaveFile(link, []byte("new"), 0o600))
	if got, _ := os.ReadFile(target); err != nil || string(got) != "new" {
		t.Errorf("%q, %v", got, err)
	}
}
