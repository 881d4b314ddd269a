package config

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"regexp"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// readText reads a file as decodeText does. Its error does not name the file: a secret is easily put in a path's place.
func readText(name string) (string, error) {
	data, err := os.ReadFile(name)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	if err != nil {
		return "", fmt.Errorf("the file cannot be read (%w); check its path and permissions", err)
	}
	text := decodeText(data)
	if strings.Contains(text, "\x00") || strings.HasPrefix(text, `{\rtf`) {
		return "", errors.New("the file is not plain text in UTF-8 or UTF-16; save it as plain text, in UTF-8")
	}
	// A code page cannot be told from the bytes. In a comment it does no harm.
	for i, line := range strings.Split(text, "\n") {
		if !utf8.ValidString(line) && !isBlankOrComment(line) {
			return "", fmt.Errorf("line %d is not UTF-8; save the file as UTF-8", i+1)
		}
	}
	return text, nil
}

// decodeText returns UTF-8 with "\n" line ends and no byte order mark, whichever way an editor or shell saved it.
func decodeText(data []byte) string {
	text := string(data)
	switch {
	case len(data) < 2:
	case bytes.HasPrefix(data, []byte{0xff, 0xfe}) || data[1] == 0:
		text = decodeUTF16(data, binary.LittleEndian)
	case bytes.HasPrefix(data, []byte{0xfe, 0xff}) || data[0] == 0:
		text = decodeUTF16(data, binary.BigEndian)
	}
	return strings.NewReplacer("\r\n", "\n", "\r", "\n").Replace(strings.TrimPrefix(text, "\ufeff"))
}

func decodeUTF16(data []byte, order binary.ByteOrder) string {
	units := make([]uint16, len(data)/2)
	for i := range units {
		units[i] = order.Uint16(data[2*i:])
	}
	return string(utf16.Decode(units))
}

var (
	placeholder = regexp.MustCompile(`\$\{[A-Za-z_]\w*(:?[-?][^}]*)?\}`)
	curlyQuoted = regexp.MustCompile(`^[“”„‘’].*[“”‘’]$`)
)

// checkLiteral refuses a value that its writer cannot have meant as it stands. "${STATIC_API_KEY}" would otherwise be
// a key that anyone can guess.
func checkLiteral(text string) error {
	switch {
	case placeholder.MatchString(text):
		return errors.New("has a ${…} in it, which Gatehouse does not expand; write the value itself, or give it in its GATEHOUSE_ variable")
	case curlyQuoted.MatchString(text):
		return errors.New(`is in curly quotes; write straight ones, as in "value"`)
	}
	return nil
}
