package gate

import (
	"errors"
	"io"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/request/authn"
)

// An app acts when a request's body is in, and the client chooses when that is. So the app gets a part of the body
// only if the caller still has, on its arrival, every right that the app was told of.

// confirmedFor spares the provider a second question about a body that came with its headers.
const confirmedFor = 10 * time.Millisecond

var errRightsChanged = identity.ErrForbidden.Saying("Your rights changed while the request was being sent. Send it again.")

// upload is the body that the app reads.
type upload struct {
	io.ReadCloser
	visit  *Visit
	caller *authn.Principal
	begun  bool
	// missing counts down to zero. It is negative for a body of unknown length.
	missing int64
}

// watchUpload puts an upload in place of the body of the app's request.
func (v *Visit) watchUpload() {
	if r := &v.appRequest; v.awaitsBody() && r.Body != nil {
		r.Body = &upload{ReadCloser: r.Body, visit: v, caller: v.principal, missing: r.ContentLength}
	}
}

// beginUpload has the visit watched until endUpload.
func (v *Visit) beginUpload(caller *authn.Principal) {
	s := &v.stream
	s.mu.Lock()
	defer s.mu.Unlock()
	if caller != nil && !s.finished {
		s.uploading = true
		s.rememberCaller(caller)
		v.gate.front.streams.add(v)
	}
}

func (v *Visit) endUpload() {
	s := &v.stream
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.uploading && !s.streaming {
		v.gate.front.streams.remove(v)
	}
	s.uploading = false
}

// leaveUpload runs when the app has returned. net/http reads on in a body that is left over before it lets the connection
// go, so this bounds that. A read of the app's must end first: net/http would lift the deadline in ending it.
func (v *Visit) leaveUpload() {
	if !v.blockedByBody() || v.appReply.hijacked {
		return
	}
	if !v.body.reading.TryLock() {
		if http.NewResponseController(v.W).SetReadDeadline(longAgo) != nil {
			return
		}
		v.body.reading.Lock()
	}
	defer v.body.reading.Unlock()
	v.body.left = true
	v.setReadDeadline(time.Now().Add(lingerTime))
	if v.W.Header().Get("Connection") == "close" {
		closeGently(v.W)
	}
}

// closeGently has net/http end its side of the connection and wait a moment. Closing at once would reset a client that is
// still sending. The only way to ask for that is to overrun a MaxBytesReader.
func closeGently(w http.ResponseWriter) {
	_, _ = io.Copy(io.Discard, http.MaxBytesReader(w, io.NopCloser(strings.NewReader("x")), 0))
}

// readSource reads the body itself, unless the app has returned.
func (u *upload) readSource(p []byte) (int, error) {
	b := &u.visit.body
	b.reading.Lock()
	defer b.reading.Unlock()
	if b.left {
		return 0, http.ErrBodyReadAfterClose
	}
	return u.ReadCloser.Read(p)
}

func (u *upload) Read(p []byte) (int, error) {
	v := u.visit
	if refusal := v.stream.cutBecause(); refusal != nil {
		return 0, refusal
	}
	if v.body.complete.Load() {
		return u.ReadCloser.Read(p)
	}
	if !u.begun {
		u.begun = true
		v.beginUpload(u.caller)
	}
	n, err := u.readSource(p)
	u.missing -= int64(n)
	last := errors.Is(err, io.EOF) || u.missing == 0
	if last {
		v.body.complete.Store(true)
		defer v.endUpload()
	}
	if err == nil || last {
		if refusal := v.checkUpload(last); refusal != nil {
			v.cut(refusal)
		}
	}
	if refusal := v.stream.cutBecause(); refusal != nil {
		return 0, refusal
	}
	return n, err
}

// checkUpload decides again when a part of the body has arrived. The last part is refused if it cannot be checked.
// The others are left to the watcher then, so that an upload does not query the database for each of its parts.
func (v *Visit) checkUpload(last bool) error {
	a := v.gate.authn
	if !v.decisionHolds() && (last || a.TrustsCache()) {
		if err := v.recheck(v.Context); err != nil && (last || !identity.IsOutage(err)) {
			return err
		}
	}
	if p := v.stream.principal.Load(); last && p != nil && !v.confirmedAt.IsZero() && time.Since(v.confirmedAt) > confirmedFor {
		return a.Confirm(v.Context, p, v.token)
	}
	return nil
}

// checkReadBody is checkUpload for a body that a rule has waited for.
func (v *Visit) checkReadBody() error {
	v.beginUpload(v.principal)
	defer v.endUpload()
	return v.checkUpload(true)
}

// keepsRights reports whether a caller still has all that they had.
func keepsRights(now, was *identity.Identity) bool {
	lostGroup := func(m identity.Membership) bool { return now.CanAccessGroup(m.ID, m.Role) != nil }
	return (now.Admin || !was.Admin) && now.Role == was.Role && now.TenantID == was.TenantID &&
		!slices.ContainsFunc(was.Groups, lostGroup) &&
		!slices.ContainsFunc(was.Features, func(feature string) bool { return !slices.Contains(now.Features, feature) })
}
