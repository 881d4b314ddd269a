package upstream

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/infra/health"
)

// This file finds out whether an app answers, and what would fix it if not.

// Probe asks whether the app answers, as health.Ping does. The error names the fix.
func (c *Client) Probe(ctx context.Context) error {
	own, other := c.usual, c.h2c
	if c.scheme == config.SchemeH2C {
		own, other = other, own
	}
	status, err := c.ping(ctx, own)
	switch {
	case c.scheme == "https" || isDialError(err):
	case (err != nil || status == http.StatusBadRequest) && c.speaksTLS(ctx):
		return fmt.Errorf("it speaks TLS; %s", c.writeScheme("https"))
	case err != nil && status == 0:
		if _, otherErr := c.ping(ctx, other); otherErr == nil {
			return c.wrongProtocol()
		}
	}
	if err != nil && status == 0 {
		return c.WithAdvice(err)
	}
	return err
}

// wrongProtocol is about an app that answers only in the other version of HTTP. On a socket, gRPC calls reach it anyway.
func (c *Client) wrongProtocol() error {
	switch c.scheme {
	case config.SchemeUnix:
		return nil
	case config.SchemeH2C:
		return fmt.Errorf("it speaks HTTP/1, and not HTTP/2; %s", c.writeScheme("http"))
	}
	return fmt.Errorf("it speaks only HTTP/2, as a gRPC server does; %s", c.writeScheme(config.SchemeH2C))
}

type roundTripFunc func(*http.Request) (*http.Response, error)

func (f roundTripFunc) RoundTrip(r *http.Request) (*http.Response, error) { return f(r) }

// ping returns the status 0 if there was no reply.
func (c *Client) ping(ctx context.Context, pool *http.Transport) (status int, err error) {
	err = health.Ping(ctx, roundTripFunc(func(r *http.Request) (*http.Response, error) {
		r.Host = cmp.Or(c.app.Host, r.Host)
		res, err := send(pool, r, nil) // It has no body.
		if err == nil {
			status = res.StatusCode
		}
		return res, err
	}), c.origin.String())
	// Some gRPC servers reset a request that is no call, which is an answer too. net/http does not export this error's type.
	if err != nil && strings.Contains(err.Error(), "stream error") {
		return 0, nil
	}
	return status, err
}

func (c *Client) speaksTLS(ctx context.Context) bool {
	if c.scheme == config.SchemeUnix {
		return false
	}
	ctx, cancel := context.WithTimeout(ctx, time.Second) // A plain server may wait for the rest of what it takes for a line.
	defer cancel()
	socket, err := c.dial(ctx)
	if err != nil {
		return false
	}
	defer socket.Close()
	err = tls.Client(socket, c.usual.TLSClientConfig.Clone()).HandshakeContext(ctx)
	return err == nil || is[*tls.CertificateVerificationError](err)
}

// WithAdvice adds to the error of a call what would fix it.
func (c *Client) WithAdvice(err error) error {
	return fmt.Errorf("%w; %s", health.Plain(err), c.advice(err))
}

func (c *Client) advice(err error) string {
	switch {
	case is[x509.UnknownAuthorityError](err):
		return "to trust a self-signed certificate or a private authority, put it in upstream_ca_file"
	case is[x509.HostnameError](err):
		return "set the rule's upstream_host to a name on the certificate"
	case is[*tls.CertificateVerificationError](err):
		return "give the app a certificate that is valid now"
	case is[tls.RecordHeaderError](err):
		return "it does not speak TLS, so " + c.writeScheme("http")
	case is[*net.DNSError](err):
		return "correct the host in upstream"
	case c.scheme == config.SchemeUnix && errors.Is(err, fs.ErrNotExist):
		return "start the app, or correct the socket's path in upstream"
	case c.scheme == config.SchemeUnix && errors.Is(err, fs.ErrPermission):
		return "let Gatehouse's user write to the socket, and enter its folder"
	case isDialError(err):
		return "start the app, or correct its address in upstream"
	case c.scheme == "http":
		return "see the app's log, and if it speaks only HTTP/2, as a gRPC server does, " + c.writeScheme(config.SchemeH2C)
	case c.scheme == config.SchemeH2C:
		return "see the app's log, and if it speaks only HTTP/1, " + c.writeScheme("http")
	}
	return "see the app's log"
}

func (c *Client) writeScheme(scheme string) string {
	return "write upstream as " + scheme + "://" + c.address
}

func isDialError(err error) bool {
	failed, ok := errors.AsType[*net.OpError](err)
	return ok && failed.Op == "dial"
}

func is[E error](err error) bool {
	_, ok := errors.AsType[E](err)
	return ok
}
