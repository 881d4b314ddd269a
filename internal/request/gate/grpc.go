package gate

import (
	"cmp"
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/request/upstream"
)

// A gRPC call's reply is always an HTTP 200. Its status is in the trailers, or in the header if that is all there is.

const (
	grpcStatus  = "Grpc-Status"
	grpcMessage = "Grpc-Message"
	// grpcErrorCode is metadata that has a refusal's own code, since several share one status.
	grpcErrorCode = "Gatehouse-Error"
)

// The statuses of gRPC that Gatehouse sends or reads.
const (
	grpcOK                 = "0"
	grpcCancelled          = "1"
	grpcInvalidArgument    = "3"
	grpcDeadlineExceeded   = "4"
	grpcPermissionDenied   = "7"
	grpcResourceExhausted  = "8"
	grpcFailedPrecondition = "9"
	grpcUnavailable        = "14"
	grpcUnauthenticated    = "16"
)

var errBrokenOff = identity.ErrBadGateway.Because(errors.New("the app broke off its reply; see the app's log"))

// isCall reports whether the visit is a gRPC call to the app. A proxy's question about one is not, even at a mistyped
// address or where forward-auth is not served: that proxy would take the 200 of a refusal for a yes.
func (v *Visit) isCall() bool {
	return upstream.IsGRPC(v.R) && !v.forwarded && v.route == appRoute &&
		!strings.Contains(v.R.URL.Path, VerifyPath) && v.R.Header["X-Forwarded-Uri"] == nil
}

// refuseCall answers a gRPC call with a status, and reports whether the request is one.
func (v *Visit) refuseCall(w http.ResponseWriter, e *identity.Error) bool {
	if !v.isCall() {
		return false
	}
	w.Header().Set("Content-Type", "application/grpc")
	setCallStatus(w.Header(), "", e)
	w.WriteHeader(http.StatusOK)
	return true
}

// setCallStatus takes http.TrailerPrefix for trailers, and otherwise "".
func setCallStatus(h http.Header, prefix string, e *identity.Error) {
	h[prefix+grpcStatus] = []string{grpcStatusOf(e)}
	h[prefix+grpcMessage] = []string{url.PathEscape(e.Message)}
	h[prefix+grpcErrorCode] = []string{e.Code}
}

func grpcStatusOf(e *identity.Error) string {
	switch {
	case errors.Is(e, identity.ErrQuota), e.Status == http.StatusTooManyRequests, e.Status == http.StatusRequestEntityTooLarge:
		return grpcResourceExhausted
	case e.Status == http.StatusBadRequest, e.Status == http.StatusRequestURITooLong:
		return grpcInvalidArgument
	case e.Status == http.StatusUnauthorized:
		return grpcUnauthenticated
	case e.Status == http.StatusForbidden:
		return grpcPermissionDenied
	case e.Status >= http.StatusInternalServerError:
		return grpcUnavailable
	}
	return grpcFailedPrecondition
}

// endCall is end for a gRPC call. If it was cut or broken off after its reply began, that becomes its status.
func (r *reply) endCall() {
	v, h := r.visit, r.Header()
	if r.refusal != nil {
		clear(h) // The app's trailers must not follow the refusal.
		return
	}
	if reason := cmp.Or(v.stream.cutBecause(), r.broken); reason != nil {
		v.refund()
		clear(h)
		setCallStatus(h, http.TrailerPrefix, v.Disclose(reason))
		return
	}
	switch status := cmp.Or(h.Get(http.TrailerPrefix+grpcStatus), h.Get(grpcStatus)); {
	case status == "", status == grpcOK:
	case r.wrote: // As after an HTTP 200, the client has been served.
	case status == grpcCancelled, status == grpcDeadlineExceeded && v.header("Grpc-Timeout") != "": // It is the client's hang-up.
	default:
		v.refund()
	}
}

// recoverCall is deferred around the reverse proxy, which resets a stream that it cannot finish. A status says more.
func (r *reply) recoverCall() {
	switch cause := recover(); cause {
	case nil:
	case http.ErrAbortHandler:
		r.broken = errBrokenOff
	default:
		panic(cause)
	}
}
