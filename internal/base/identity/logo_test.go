package identity

import (
	"bytes"
	"slices"
	"testing"
)

func FuzzLogoType(f *testing.F) {
	for _, file := range []string{`<?xml version="1.0"?><svg xmlns="http://www.w3.org/2000/svg"/>`, "<html><svg>", "\x89PNG\r\n\x1a\n", "GIF89a"} {
		f.Add([]byte(file))
	}
	f.Fuzz(func(t *testing.T, file []byte) {
		kind := LogoType(file)
		if !slices.Contains([]string{"", "image/png", "image/jpeg", "image/webp"}, kind) && (kind != "image/svg+xml" || !bytes.Contains(file, []byte("svg"))) {
			t.Errorf("it would be served as %s", kind)
		}
	})
}
