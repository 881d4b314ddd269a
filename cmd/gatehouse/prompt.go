package main

import (
	"bufio"
	"context"
	"errors"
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

// asker puts questions to someone at a terminal.
type asker struct {
	ctx   context.Context
	input *bufio.Reader
}

func newAsker(ctx context.Context) *asker { return &asker{ctx, bufio.NewReader(os.Stdin)} }

// text asks until take accepts the answer, and shows why it did not.
func (a *asker) text(question string, take func(answer string) error) error {
	// A read from the terminal does not end with Ctrl-C.
	defer context.AfterFunc(a.ctx, func() {
		fmt.Fprintln(os.Stderr)
		os.Exit(1)
	})()
	fmt.Fprintln(os.Stderr, question)
	for {
		fmt.Fprint(os.Stderr, "> ")
		line, err := a.input.ReadString('\n')
		if err != nil {
			return fmt.Errorf("the question was not answered: %w", err)
		}
		if err = take(strings.TrimSpace(line)); err == nil {
			fmt.Fprintln(os.Stderr)
			return nil
		}
		fmt.Fprintln(os.Stderr, err)
	}
}

// yes asks a question to which no answer means no.
func (a *asker) yes(question string) (yes bool, err error) {
	err = a.text(question+" [y/N]", func(answer string) error {
		switch strings.ToLower(answer) {
		case "y", "yes":
			yes = true
		case "", "n", "no":
		default:
			return errors.New("answer y or n")
		}
		return nil
	})
	return yes, err
}
