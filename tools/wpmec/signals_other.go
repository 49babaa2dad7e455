//go:build !unix

package main

func ignoreStops() {}
