package gate

import (
	"bytes"
	"errors"
	"io"
	"net"
	"net/http"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/room"
)

// This file is about the bodies that Gatehouse reads itself, and those that it leaves unread.

const (
	// MaxBody is the largest body that Gatehouse reads, but for an MCP message.
	MaxBody     = 1 << 20
	bodyTimeout = 30 * time.Second
	// largeRequests is how many larger ones are held at once for strangers, and as many again for those who are signed in.
	largeRequests = 8
	// lingerTime lets a client finish sending a body that no one wants, so that closing does not destroy the reply.
	lingerTime = 2 * time.Second
)

var errTooManyLarge = identity.ErrUnavailable.Saying("Too many large requests are arriving at once. Try again shortly.").After(time.Second)

// body is the state of the request's body.
type body struct {
	// complete is set once all of it has arrived.
	complete atomic.Bool
	// data and err are what readOwnBody found.
	data []byte
	err  error
	// reading is held while the app waits for a part of it. left is set, under that lock, once the app has returned.
	reading sync.Mutex
	left    bool
	// leave gives up the place of a large request.
	leave func()
}

func (b *body) release() {
	if b.leave != nil {
		b.leave()
	}
}

// Body returns the body of a request to one of Gatehouse's own routes.
func (v *Visit) Body() []byte { return v.body.data }

// readOwnBody reads the body of a request to one of Gatehouse's own routes, and parses a form. It does so once.
func (v *Visit) readOwnBody() error {
	b := &v.body
	if b.data != nil || b.err != nil {
		return b.err
	}
	if b.data, b.err = v.readBody(v.R); b.err == nil && v.route.Form && v.R.ParseForm() != nil {
		b.err = identity.ErrBadRequest.Saying("The form is malformed.")
	}
	return b.err
}

// readBody reads r's body into memory, and puts it back. Call v.body.release when that memory is no longer needed.
func (v *Visit) readBody(r *http.Request) ([]byte, error) {
	if r.Body == nil || r.Body == http.NoBody {
		r.Body = http.NoBody
		return []byte{}, nil
	}
	limit, errTooLarge := int64(MaxBody), identity.ErrTooLarge
	if v.needs.HasTools() {
		limit, errTooLarge = maxToolBody, errToolBodyTooLarge
	}
	if r.ContentLength > limit {
		return nil, errTooLarge
	}
	// The server has no such limit, since an app's uploads may take as long as they like.
	deadline := time.Now().Add(bodyTimeout)
	if v.awaitsBody() {
		v.setReadDeadline(deadline)
	}
	data, err := v.readWithinBounds(r, limit)
	_, tooLarge := errors.AsType[*http.MaxBytesError](err)
	switch refusal, refused := errors.AsType[*identity.Error](err); {
	case err == nil:
		v.body.complete.Store(true)
		r.Body = io.NopCloser(&net.Buffers{data}) // It lets go of data once that is read, and the reply may be a stream.
		return data, nil
	case refused:
		return nil, refusal
	case tooLarge:
		return nil, errTooLarge
	case errors.Is(err, os.ErrDeadlineExceeded) && time.Now().Before(deadline):
		return nil, errTooManyLarge // It was evicted.
	}
	return nil, identity.ErrBadRequest.Saying("The request's body could not be read.")
}

// readWithinBounds reads a small request at once. A large one needs a place first.
func (v *Visit) readWithinBounds(r *http.Request, limit int64) ([]byte, error) {
	source, data := http.MaxBytesReader(v.W, r.Body, limit), new(bytes.Buffer)
	if v.route == appRoute && v.principal != nil && !v.needs.HasTools() {
		_, err := data.ReadFrom(source) // The app's traffic is limited only where a rule says so.
		return data.Bytes(), err
	}
	if r.ContentLength <= room.Small && headerSize(r) <= room.Small {
		// A chunked body does not say how long it is.
		if n, err := data.ReadFrom(io.LimitReader(source, room.Small+1)); err != nil || n <= room.Small {
			return data.Bytes(), err
		}
	}
	places := v.gate.largeOfUsers
	if v.principal == nil {
		places = v.gate.largeOfStrangers
	} else if v.route == appRoute {
		places = v.gate.largeToolCalls
	}
	v.body.release()
	leave, err := places.Enter(v.Context, v.stopReading)
	if err != nil {
		return nil, errTooManyLarge
	}
	v.body.leave = leave
	data.Grow(int(max(r.ContentLength, 0)) + bytes.MinRead)
	_, err = data.ReadFrom(source)
	return data.Bytes(), err
}

func headerSize(r *http.Request) int {
	size := len(r.RequestURI)
	for name, values := range r.Header {
		for _, value := range values {
			size += len(name) + len(value) + room.HeaderOverhead
		}
	}
	return size
}

// awaitsBody reports whether some of the request's body has yet to arrive.
func (v *Visit) awaitsBody() bool { return v.R.ContentLength != 0 && !v.body.complete.Load() }

// stopReading makes a read of the body fail, also one that is waiting. Any goroutine may call it.
func (v *Visit) stopReading() {
	if !v.body.complete.Load() {
		v.setReadDeadline(longAgo)
	}
}

// blockedByBody reports whether the connection has yet to carry some of the body. HTTP/2 can end a request without that.
func (v *Visit) blockedByBody() bool { return v.R.ProtoMajor == 1 && v.awaitsBody() }

// replyBeforeBody makes this request its connection's last if the body is still arriving. Otherwise net/http would wait
// for the rest before it sent the reply.
func (v *Visit) replyBeforeBody() {
	if v.blockedByBody() {
		v.W.Header().Set("Connection", "close")
	}
}

// abandonBody comes before a reply that does not need the body, and bounds the wait for it.
func (v *Visit) abandonBody() {
	if v.replyBeforeBody(); v.blockedByBody() {
		v.setReadDeadline(time.Now().Add(lingerTime))
	}
}

// setReadDeadline does nothing where other middleware hides the connection.
func (v *Visit) setReadDeadline(t time.Time) { _ = http.NewResponseController(v.W).SetReadDeadline(t) }
