package main

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os"
	"strings"

	"golang.org/x/term"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// readSecret asks twice on a terminal, and otherwise takes the first line of standard input.
// A secret is never an argument, where other users and the shell's history would see it.
func readSecret(ctx context.Context, what string) (string, error) {
	terminal := int(os.Stdin.Fd())
	state, err := term.GetState(terminal)
	if err != nil {
		// PowerShell's > writes UTF-16.
		text := transform.NewReader(io.LimitReader(os.Stdin, 1<<16), unicode.BOMOverride(transform.Nop))
		line, err := bufio.NewReader(text).ReadString('\n')
		if line == "" {
			return "", fmt.Errorf("standard input has no %s (%w); pipe one in, or run this on a terminal", what, err)
		}
		return strings.TrimSuffix(strings.TrimSuffix(line, "\n"), "\r"), nil
	}
	// Ctrl-C must not leave the terminal without its echo.
	defer context.AfterFunc(ctx, func() {
		_ = term.Restore(terminal, state)
		os.Exit(1)
	})()
	var typed [2][]byte
	for i, prompt := range []string{strings.ToUpper(what[:1]) + what[1:] + ": ", "Again: "} {
		fmt.Fprint(os.Stderr, prompt)
		typed[i], err = term.ReadPassword(terminal)
		fmt.Fprintln(os.Stderr)
		if err != nil {
			return "", err
		}
	}
	if string(typed[0]) != string(typed[1]) {
		return "", fmt.Errorf("the two %ss differ", what)
	}
	return string(typed[0]), nil
}
