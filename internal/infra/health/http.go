package health

import (
	"context"
	"errors"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// Ping sends "OPTIONS *", which asks about the server and none of its pages. Any reply will do but a gateway's excuse.
func Ping(ctx context.Context, transport http.RoundTripper, origin string) error {
	req, err := http.NewRequestWithContext(ctx, http.MethodOptions, origin, nil)
	if err != nil {
		return err
	}
	req.URL.Opaque, req.Close = "*", true
	req.Header.Set("User-Agent", "Gatehouse")
	res, err := transport.RoundTrip(req)
	if err != nil {
		return err
	}
	defer res.Body.Close()
	if res.StatusCode >= http.StatusBadGateway && res.StatusCode <= http.StatusGatewayTimeout {
		return errors.New("it answered " + Status(res.StatusCode))
	}
	return nil
}

// Status writes an HTTP status in the standard's words, and not the server's.
func Status(code int) string {
	return strings.TrimSpace(strconv.Itoa(code) + " " + http.StatusText(code))
}

// Plain returns the cause of a failed call, without the URL that net/http adds or an outage's wording for end users.
func Plain(err error) error {
	if public, ok := errors.AsType[*identity.Error](err); ok && public.Unwrap() != nil {
		err = public.Unwrap()
	}
	if failure, ok := errors.AsType[net.Error](err); ok && failure.Timeout() {
		return errors.New("it did not answer in time")
	}
	if call, ok := errors.AsType[*url.Error](err); ok {
		return call.Err
	}
	return err
}
