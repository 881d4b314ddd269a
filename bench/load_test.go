//go:build linux

package bench

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"
)

// The load generator sends prepared bytes and reads just enough to check each reply, so that it costs as little as wrk
// does. Unlike wrk, it sees a redirect to sign-in, and a reply that names the wrong user.

const connections = 32

// call is a request, and what its reply must be.
type call struct {
	request  []byte
	statuses []int
	// mentions must be in the reply's header or body.
	mentions []byte
}

func newCall(method, path, body string, headers ...string) call {
	if body != "" {
		headers = append(headers, "Content-Length: "+strconv.Itoa(len(body)))
	}
	lines := append([]string{method + " " + path + " HTTP/1.1", "Host: " + host}, headers...)
	return call{request: []byte(strings.Join(lines, "\r\n") + "\r\n\r\n" + body)}
}

func (c call) wants(mentions string, statuses ...int) call {
	c.mentions, c.statuses = []byte(mentions), statuses
	return c
}

// load is calls to a server. They are sent in turn, and a later run goes on where the last one stopped.
type load struct {
	server *server
	calls  []call
	next   atomic.Int64
}

// sample is what one run measured.
type sample struct {
	requests int
	rate     float64
	p99, cpu time.Duration
}

// once sends every call once.
func (l *load) once() (sample, error) { return l.run(5*time.Minute, len(l.calls)) }

// run sends calls until the time is up, or it has sent the most.
func (l *load) run(length time.Duration, most int) (sample, error) {
	var times [connections][]time.Duration
	var errs [connections]error
	var senders sync.WaitGroup
	first, cpu, start := l.next.Load(), l.server.cpu(), time.Now()
	for i := range connections {
		senders.Go(func() { times[i], errs[i] = l.send(start.Add(length), first+int64(most)) })
	}
	senders.Wait()
	took, cpu := time.Since(start), l.server.cpu()-cpu
	if i := slices.IndexFunc(errs[:], func(err error) bool { return err != nil }); i >= 0 {
		return sample{}, errs[i]
	}
	all := slices.Concat(times[:]...)
	slices.Sort(all)
	return sample{requests: len(all), rate: float64(len(all)) / took.Seconds(), p99: all[len(all)*99/100], cpu: cpu / time.Duration(len(all))}, nil
}

func (l *load) send(until time.Time, last int64) (times []time.Duration, err error) {
	conn, err := net.Dial("tcp", l.server.addr)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	_ = conn.SetDeadline(until.Add(30 * time.Second))
	room := make([]byte, 16<<10)
	for began := time.Now(); began.Before(until); {
		n := l.next.Add(1)
		if n > last {
			break
		}
		c := &l.calls[int(n)%len(l.calls)]
		if _, err := conn.Write(c.request); err != nil {
			return nil, err
		}
		status, reply, err := readReply(conn, room)
		if err != nil || !slices.Contains(c.statuses, status) || !bytes.Contains(reply, c.mentions) {
			return nil, errors.Join(err, fmt.Errorf("want %v and %q, got:\n%.900s", c.statuses, c.mentions, reply))
		}
		now := time.Now()
		times, began = append(times, now.Sub(began)), now
	}
	return times, nil
}

// readReply reads a reply that has a Content-Length and fits into room.
func readReply(conn net.Conn, room []byte) (status int, reply []byte, err error) {
	for whole := len(room); len(reply) < whole; {
		n, err := conn.Read(room[len(reply):])
		if reply = room[:len(reply)+n]; err != nil {
			return 0, reply, err
		}
		if header, _, complete := bytes.Cut(reply, []byte("\r\n\r\n")); complete {
			_, rest, found := bytes.Cut(header, []byte("Content-Length: "))
			if !found {
				_, rest, _ = bytes.Cut(header, []byte("content-length: ")) // Keycloak's spelling.
			}
			digits, _, _ := bytes.Cut(rest, []byte("\r"))
			length, err := strconv.Atoi(string(digits))
			if err != nil {
				return 0, reply, err
			}
			whole = len(header) + len("\r\n\r\n") + length
		}
	}
	status, err = strconv.Atoi(string(reply[len("HTTP/1.1 "):][:3]))
	return status, reply, err
}
