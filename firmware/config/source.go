package config

import (
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/wpmec/wpmec/firmware/config/internal/keys"
)

// MaxFileSize limits, in bytes, a config and each file that it names.
const MaxFileSize = 1 << 20

// source is the file that settings came from. It is zero for settings that were built in code.
type source struct {
	name string
	doc  *keys.Document
}

func (s source) dir() string {
	dir, err := filepath.Abs(filepath.Dir(s.name))
	if err != nil {
		return filepath.Dir(s.name)
	}
	return dir
}

// readFile reads at most one byte more than the limit, so that a device or a huge file is refused quickly.
func readFile(path, what string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, fmt.Errorf("reading the %s: %w", what, err)
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, MaxFileSize+1))
	if err != nil {
		return nil, fmt.Errorf("reading the %s: %w", what, err)
	}
	return data, checkSize(path, data)
}

func checkSize(name string, data []byte) error {
	if len(data) > MaxFileSize {
		return Problems{{File: name, Message: "the file is larger than the limit of 1 MiB"}}
	}
	return nil
}

// decode fills the struct that into points at. It fails only if nothing can be read; what is wrong
// with single keys is in the review.
func decode(name string, data []byte, into any, newest int64) (*review, error) {
	if err := checkSize(name, data); err != nil {
		return nil, err
	}
	doc, syntax := keys.Parse(data)
	if syntax != nil {
		return nil, Problems{{File: name, Line: syntax.Line, Message: syntax.Message}}
	}
	r := newReview(source{name, doc})
	if doc.Version() > newest {
		r.root().errorf("version", "is %d, but this wpmec reads versions up to %d: upgrade it", doc.Version(), newest)
		return nil, r.err()
	}
	doc.Decode(into, r.source.dir(), r.root().report)
	return r, nil
}
