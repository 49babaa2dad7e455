package mqtttest

import "testing"

// The cases follow the examples of MQTT 3.1.1, 4.7.
func TestFiltersMatchAsTheStandardSays(t *testing.T) {
	for c, want := range map[[2]string]bool{
		{"a/b/#", "a/b"}: true, {"a/b/#", "a/b/c/d"}: true, {"#", "a"}: true, {"a/#", "b"}: false,
		{"a/+", "a/b"}: true, {"a/+", "a/b/c"}: false, {"a/+", "a"}: false, {"a/+", "a/"}: true,
		{"+/+", "/a"}: true, {"+", "/a"}: false, {"a", "A"}: false, {"a", "a/b"}: false,
		{"#", "$SYS/a"}: false, {"+/a", "$SYS/a"}: false, {"$SYS/#", "$SYS/a"}: true,
	} {
		if matches(c[0], c[1]) != want {
			t.Errorf("filter %s, topic %s: want %v", c[0], c[1], want)
		}
	}
}
