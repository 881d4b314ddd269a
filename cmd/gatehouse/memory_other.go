//go:build !linux

package main

func unmapProgramPages() {}
