package check

import (
	"context"
	"errors"
	"strings"

	"github.com/google/uuid"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/core"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
)

// grant asks for the token of a user who does not exist. Keycloak looks for them only once all else is in order.
func (k *realm) grant(ctx context.Context, c config.SSOClient) {
	probe := "client " + c.ClientID + ", JWT grant"
	keys, err := core.Keys(ctx, k.Settings, false)
	if err != nil {
		k.skip(probe, "there is no secret key yet to sign an assertion with")
		return
	}
	const (
		needed = "passkey and Supabase sign-ins would fail: "
		fromIt = ` from what "gatehouse keycloak realm" prints with this server's secret key`
	)
	err = k.ask.Mint(ctx, keys, c.ClientID, uuid.NewString())
	switch code, reason := sso.GrantRefusal(err); {
	case errors.Is(err, sso.ErrUnknownSubject):
		k.ok(probe, "")
	case code == "":
		k.fail(probe, needed+"%v", cause(err))
	case code == "unsupported_grant_type":
		k.fail(probe, needed+"this Keycloak is too old for the JWT Authorization Grant, or has it turned off; upgrade to 26.6 or later")
	case strings.Contains(reason, "not supported for the requested client"), strings.Contains(reason, "not allowed for the client"):
		k.fail(probe, needed+"under Clients > %s > Settings, turn on JWT Authorization Grant, and allow the identity provider %s", c.ClientID, sso.GrantAlias)
	case strings.Contains(reason, "No Identity Provider"):
		k.fail(probe, needed+"the realm lacks the identity provider %s, or has it disabled; import it"+fromIt, sso.GrantAlias)
	case strings.Contains(reason, "signature"):
		k.fail(probe, needed+"the identity provider %s has another public key; copy its publicKeySignatureVerifier"+fromIt, sso.GrantAlias)
	case k.ahead != nil && k.ahead.Abs() > maxSkew:
		k.skip(probe, "it needs the clocks to agree")
	default:
		k.fail(probe, needed+"Keycloak says %s %s; compare the identity provider %s with the one"+fromIt, code, reason, sso.GrantAlias)
	}
}
