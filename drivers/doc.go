// Package drivers holds a package for each part of the gateway's hardware. A driver takes periph
// ports and pins, and has an emulator of its part beside it, at the level of registers and pins.
// Package hostemu has the emulated pins and ports that join the two.
package drivers
