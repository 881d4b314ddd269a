package certificate

import (
	"crypto/tls"
	"errors"
	"net/url"
	"strings"

	"golang.org/x/crypto/acme"
)

var (
	errNotOffered     = errors.New("the authority does not offer this challenge")
	errExpiredAlready = errors.New("the new certificate has expired already")
)

// causes explains the problem types of RFC 8555 that an operator can do something about.
var causes = map[string]string{
	"dns":                     "the authority cannot find the host in DNS; give it an A or AAAA record for this server",
	"connection":              notReached,
	"unauthorized":            notReached,
	"incorrectResponse":       notReached,
	"tls":                     notReached,
	"caa":                     "a CAA record in the host's DNS forbids this authority; add the authority to it",
	"rateLimited":             "the authority's rate limit is reached; wait until the time that it names",
	"rejectedIdentifier":      "the authority issues no certificate for this name; use a public domain name, or tls.cert_file",
	"invalidContact":          "the authority refuses tls.acme.email; give another",
	"externalAccountRequired": "the authority wants an external account binding, which Gatehouse does not support; choose another in tls.acme.directory",
}

// notReached has several types, since authorities differ in which they report for a closed port or another server's answer.
const notReached = "the authority did not reach this server; point the host's DNS records at it, and let port 443 or 80 through any firewall or proxy"

// likelyCause says why an order failed, and what to do.
func likelyCause(err error) string {
	problems := problemsIn(err)
	for _, problem := range problems {
		if cause := causes[problem]; cause != "" {
			return cause
		}
	}
	if len(problems) > 0 {
		return "the authority refused; check that tls.acme.directory is its directory URL, and see its answer"
	}
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return "the authority's own certificate is not trusted; name its root in tls.acme.ca_file"
	}
	if _, ok := errors.AsType[*url.Error](err); ok {
		return "the authority cannot be reached; check tls.acme.directory, and that this server may connect to it"
	}
	if errors.Is(err, errExpiredAlready) {
		return "this server's clock is probably wrong"
	}
	return "the order did not complete"
}

// problemsIn returns the type of each problem that the authority has reported, for whichever challenge.
func problemsIn(err error) (types []string) {
	var within []error
	switch err := err.(type) { //nolint:errorlint // This walks the whole tree, where errors.As stops at the first.
	case *acme.Error:
		return []string{strings.TrimPrefix(err.ProblemType, "urn:ietf:params:acme:error:")}
	case *acme.AuthorizationError:
		within = err.Errors
	case interface{ Unwrap() []error }:
		within = err.Unwrap()
	case interface{ Unwrap() error }:
		within = []error{err.Unwrap()}
	}
	for _, cause := range within {
		types = append(types, problemsIn(cause)...)
	}
	return types
}
