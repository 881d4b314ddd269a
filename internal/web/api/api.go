// Package api is the JSON API. It translates between HTTP and the features, and holds no rule of its own.
package api

import (
	"net/http"
	"reflect"
	"sync"

	"github.com/danielgtaylor/huma/v2"

	"github.com/gatehouse/gatehouse/internal/account/admission"
	"github.com/gatehouse/gatehouse/internal/account/delegation"
	"github.com/gatehouse/gatehouse/internal/account/factor"
	"github.com/gatehouse/gatehouse/internal/account/invite"
	"github.com/gatehouse/gatehouse/internal/account/linking"
	"github.com/gatehouse/gatehouse/internal/account/manage"
	"github.com/gatehouse/gatehouse/internal/account/passkey"
	"github.com/gatehouse/gatehouse/internal/account/passwords"
	"github.com/gatehouse/gatehouse/internal/account/profile"
	"github.com/gatehouse/gatehouse/internal/account/signin"
	"github.com/gatehouse/gatehouse/internal/account/signup"
	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/policy"
	"github.com/gatehouse/gatehouse/internal/feature/billing"
	"github.com/gatehouse/gatehouse/internal/feature/group"
	"github.com/gatehouse/gatehouse/internal/feature/plan"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/feature/tenant"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

const prefix = "/api/auth"

// API holds what the handlers share. The wiring sets every exported field.
type API struct {
	Settings *config.Settings
	DB       *store.DB
	Signer   *session.Keyring

	Sessions *session.Service
	Groups   *group.Service
	Tenants  *tenant.Service
	Meters   *plan.Meters
	Billing  *billing.Service

	Users       *users.Service
	Admission   *admission.Service
	Factors     *factor.Service
	SignIns     *signin.Service
	Links       *linking.Service
	Passkeys    *passkey.Service
	Passwords   *passwords.Service
	Profiles    *profile.Service
	Signups     *signup.Service
	Manage      *manage.Service
	Invites     *invite.Service
	Delegations *delegation.Service

	gate    *gate.Gate
	schemas huma.Registry
	refusal *huma.Schema
	// shapes holds what each JSON route takes and returns, by "METHOD /path".
	shapes   map[string]shape
	document func() *huma.OpenAPI
}

// Add registers the API's routes with the gate.
func Add(g *gate.Gate, a *API) {
	a.gate, a.shapes, a.schemas = g, map[string]shape{}, huma.NewMapRegistry(schemaPrefix, schemaName)
	a.refusal = a.schemas.Schema(reflect.TypeFor[identity.Error](), true, "")
	a.document = sync.OnceValue(a.buildDocument)
	a.addRoutes()
	a.refineReplies()
}

// The rules of the API's routes.
var (
	public     = policy.Rule{Public: true}
	signedIn   = policy.Rule{}
	admin      = policy.Rule{Admin: true}
	member     = policy.Rule{Group: &policy.GroupRule{From: "path.id"}}
	groupAdmin = policy.Rule{Group: &policy.GroupRule{From: "path.id", Role: identity.GroupAdmin}}
)

// none is the input of a route that takes none.
type none struct{}

// message is a reply that only says what happened.
type message struct {
	Message string `json:"message"`
}

// endpoint is a typed handler, ready to be added under a route.
type endpoint struct {
	in, out reflect.Type
	status  int
	call    func(v *gate.Visit, in any) (any, error)
}

// replies makes an endpoint of a handler. In's fields come from the JSON body, or from the path or query if tagged so.
func replies[In, Out any](status int, handler func(*gate.Visit, *In) (*Out, error)) endpoint {
	return endpoint{
		in: reflect.TypeFor[In](), out: reflect.TypeFor[Out](), status: status,
		call: func(v *gate.Visit, in any) (any, error) { return handler(v, in.(*In)) },
	}
}

func ok[In, Out any](handler func(*gate.Visit, *In) (*Out, error)) endpoint {
	return replies(http.StatusOK, handler)
}

func (a *API) add(route gate.Route, e endpoint) {
	s := a.shapeOf(e)
	a.shapes[route.Method+" "+route.Path] = s
	route.Serve = func(v *gate.Visit) error {
		in := reflect.New(e.in)
		if err := a.bind(v.R, v.Body(), s, in); err != nil {
			return err
		}
		if input, ok := in.Interface().(interface{ prepare(*API) error }); ok {
			if err := input.prepare(a); err != nil {
				return err
			}
		}
		out, err := e.call(v, in.Interface())
		if err != nil {
			return err
		}
		status := e.status
		if reply, ok := out.(interface{ status() int }); ok {
			status = reply.status()
		}
		v.Reply(status, out)
		return nil
	}
	a.gate.Add(route)
}

// person refuses a key on a route that is about the caller's own account.
func person(v *gate.Visit) (identity.Caller, error) {
	by := v.Caller()
	if by.SessionID == "" {
		return by, identity.ErrForbidden.Saying("This is for a signed-in user. A key has no account.")
	}
	return by, nil
}
