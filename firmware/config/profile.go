package config

// Profile is a [profile.NAME] section.
type Profile struct{}

func (c *Config) checkProfiles(s scope) {
	for name := range c.Profiles {
		s.name(name, name)
	}
}
