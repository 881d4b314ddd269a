package kit

import (
	"crypto/sha256"
	_ "embed"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/policy"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

// clientScript is built from client/src. It is committed so that the binary needs no Node.
//
//go:embed client.js
var clientScript string

// clientRoute serves the browser client. Apps know it by one address across releases, so browsers must revalidate it.
func clientRoute() gate.Route {
	etag := fmt.Sprintf(`"%.12x"`, sha256.Sum256([]byte(clientScript)))
	serve := func(v *gate.Visit) error {
		h := v.W.Header()
		h.Set("Content-Type", "text/javascript; charset=utf-8")
		h.Set("Cache-Control", "no-cache")
		h.Set("ETag", etag)
		http.ServeContent(v.W, v.R, "", time.Time{}, strings.NewReader(clientScript))
		return nil
	}
	return gate.Route{Method: http.MethodGet, Path: "/auth/client.js", Rule: policy.Rule{Public: true}, Serve: serve, OwnLimit: true}
}
