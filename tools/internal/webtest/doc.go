// Package webtest tests a gateway's HTTP side in the emulated world: the page in Chromium, and the
// metrics with promtool. It also takes the manual's screenshot.
package webtest
