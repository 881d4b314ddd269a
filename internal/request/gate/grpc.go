package gate

import (
	"net/http"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// refuseCall answers a gRPC call with a status, and reports whether the request is one.
func (*Visit) refuseCall(http.ResponseWriter, *identity.Error) bool { return false }
