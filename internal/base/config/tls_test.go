package config

import (
	"strings"
	"testing"
)

const withACME = "tls: {acme: {accept_terms: true}}\n"

func TestACMEListensWhereTheAuthorityLooks(t *testing.T) {
	for file, want := range map[string][2]string{
		withACME + "public_url: https://app.example.com":                        {":443", ":80"},
		withACME + "public_url: https://app.example.com:8443":                   {":8443", ":80"},
		withACME + "public_url: https://app.example.com\nlisten: 10.0.0.1:8443": {"10.0.0.1:8443", "10.0.0.1:80"},
		withACME + "public_url: https://app.example.com\nhttp_listen: off":      {":443", ""},
		withACME + "public_url: https://app.example.com\nhttp_listen: ':8080'":  {":443", ":8080"},
		"public_url: https://app.example.com":                                   {defaultListen, ""},
		"tls: {cert_file: a, key_file: b}":                                      {defaultListen, ""},
	} {
		if s := mustLoad(t, file); [2]string{s.Listen, s.HTTPListen} != want {
			t.Errorf("%s\nlistens on %q and %q, want %q", file, s.Listen, s.HTTPListen, want)
		}
	}
	expect(t, "https://acme-v02.api.letsencrypt.org/directory", mustLoad(t, withACME+"public_url: https://app.example.com").TLS.ACME.Directory)
}

func TestFaultsInTheSettingsOfHTTPSNameTheFix(t *testing.T) {
	const site = "public_url: https://app.example.com\n"
	for file, want := range map[string]string{
		site + "tls: {acme: {email: ops@example.com}}":                               "tls.acme.accept_terms: is required; read",
		site + "tls: {acme: {accept_terms: true, email: Ops <ops@example.com>}}":     "tls.acme.email: is not an email",
		site + "tls: {acme: {accept_terms: true, directory: 'http://ca.example/d'}}": "tls.acme.directory: is not an https URL",
		site + "tls: {acme: {accept_terms: true, ca_file: missing.pem}}":             "tls.acme.ca_file: cannot be read",
		site + "tls: {acme: {accept_terms: true}, cert_file: a, key_file: b}":        "remove either those or tls.acme",
		site + withACME + "hosts: [wiki.example.org, 'https://10.0.0.1:8443/']":      "hosts[1]: is no domain name",
		site + withACME + "http_listen: 80":                                          "http_listen: is not a host and port",
		site + withACME + "http_listen: ':443'":                                      "http_listen: is an address that listen takes",
		site + "http_listen: ':80'":                                                  "http_listen: only redirects to HTTPS, which is off",

		withACME + "public_url: http://app.example.com": "must be https with tls.acme; write https://app.example.com",
		withACME: "public_url: must have a domain name",
		withACME + "public_url: https://localhost":     "public_url: must have a domain name",
		withACME + "public_url: https://app.localhost": "public_url: must have a domain name",
		withACME + "public_url: https://192.0.2.1":     "public_url: must have a domain name",
		withACME + "public_url: https://[2001:db8::1]": "public_url: must have a domain name",

		"tls: {cert_file: a, key_file: b}\nhttp_listen: ':80'\npublic_url: http://app.example.com": "must be https with http_listen",
	} {
		if _, err := load(t, file); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "\n") {
			t.Errorf("%s\ngot %v, want only %q", file, err, want)
		}
	}
}
