package config

import "time"

// Journal is the [journal] section.
type Journal struct {
	Enabled bool          `toml:"enabled" help:"Whether frames and events are recorded."`
	Batch   time.Duration `toml:"batch" min:"10ms" max:"10s" help:"How often it is written, and so the most that a power cut loses."`
	MaxAge  time.Duration `toml:"max_age" min:"0s" help:"Older frames are deleted, unless their run has a label; \"0s\" keeps all."`
	MaxSize Size          `toml:"max_size" min:"0" help:"Past this size the oldest frames are deleted, unless their run has a label; \"0B\" for no limit."`
}

func defaultJournal() Journal {
	return Journal{Enabled: true, Batch: 10 * time.Second, MaxAge: 30 * 24 * time.Hour, MaxSize: 2e9}
}

func (j *Journal) check(s scope, _ *Config) {
	if j.MaxSize > 0 && j.MaxSize < 1e6 {
		s.errorf("max_size", `is %v, but must be at least 1MB, or "0B" for no limit`, j.MaxSize)
	}
}
