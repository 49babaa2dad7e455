// Package soak holds the long runs of docs/reliability.md: seeded faults, load, and the timing of the
// transmitter's edges. Each is a test, short unless a flag makes it long:
//
//	go test ./tools/internal/soak -v -timeout 0 -run VirtualSoak -frames 1000000
//	go test ./tools/internal/soak -v -timeout 0 -run RealSoak -for 30m
//	go test ./tools/internal/soak -v -timeout 0 -run Load -for 10m
//	go test ./tools/internal/soak -v -timeout 0 -run Flood -for 40s
//	go test ./tools/internal/soak -v -timeout 0 -run Timing -for 40s
package soak
