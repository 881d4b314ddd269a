// Package check probes the services that the settings name, and says how to mend each fault. It changes nothing.
//
// To probe another service, write a func(context.Context, *run) in a file of its own, and list it in services.
package check

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
)

type service = func(context.Context, *run)

// services returns them in the order that they are probed. Each does nothing if the settings do not use it.
func services(s *config.Settings) []service {
	list := []service{database, redisServer, smtp, oidcProvider, keycloakRealm}
	for _, c := range s.Providers {
		list = append(list, button(c))
	}
	return append(list, stripeAccount, supabaseProject, webhooks, upstreams, publicURL)
}

// serviceTimeout bounds all probes of one service.
const serviceTimeout = time.Minute

// Run writes a line for each probe, and returns an error if any found a fault.
func Run(ctx context.Context, s *config.Settings, out io.Writer) error {
	r := &run{Settings: s, out: out}
	for _, probe := range services(s) {
		limited, cancel := context.WithTimeout(ctx, serviceTimeout)
		probe(limited, r)
		cancel()
	}
	switch r.faults {
	case 0:
		return nil
	case 1:
		return errors.New("found 1 fault")
	default:
		return fmt.Errorf("found %d faults", r.faults)
	}
}

// run is one call of Run. Every probe ends in one of ok, fail or skip, whose text must hold no secret.
type run struct {
	*config.Settings
	out    io.Writer
	faults int
	// prefix comes before each probe's name, where several services have the same probes.
	prefix string
}

// ok passes a probe. The note may be empty.
func (r *run) ok(probe, note string) { r.print("ok", probe, note) }

// fail says what is wrong, and then what to do about it.
func (r *run) fail(probe, format string, args ...any) {
	r.faults++
	r.print("FAIL", probe, fmt.Sprintf(format, args...))
}

// skip says why a probe can tell nothing. That is no fault.
func (r *run) skip(probe, reason string) { r.print("skip", probe, reason) }

// expect passes a probe if good, and fails it otherwise. It returns good.
func (r *run) expect(good bool, probe, format string, args ...any) bool {
	if good {
		r.ok(probe, "")
	} else {
		r.fail(probe, format, args...)
	}
	return good
}

// print keeps what a service said on one line, and free of control characters.
func (r *run) print(verdict, probe, text string) {
	if text != "" {
		probe += ": " + identity.CleanText(strings.Join(strings.Fields(text), " "), 1000)
	}
	_, _ = fmt.Fprintf(r.out, "%-4s  %s\n", verdict, r.prefix+probe)
}

// cause leaves out the wording that an outage has for end users.
func cause(err error) error {
	if public, ok := errors.AsType[*identity.Error](err); ok && public.Unwrap() != nil {
		return public.Unwrap()
	}
	return err
}
