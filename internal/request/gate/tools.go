package gate

import (
	"errors"
	"net/http"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/mcp"
	"github.com/gatehouse/gatehouse/internal/feature/plan"
)

// This file applies a rule's tools to the MCP message in a request's body.

// PlanPath is the page on which a user sees their plan, and changes it.
const PlanPath = "/auth/account/plan"

// maxToolBody is what the official MCP servers take.
const maxToolBody = 4 << 20

var (
	errToolBodyTooLarge = identity.ErrTooLarge.Saying("The request body is over the limit of 4 MiB.")
	errToolsBySocket    = identity.ErrForbidden.Saying("This route's rule has tools, which cannot be checked on a WebSocket.")
	errToolsAreNew      = identity.ErrForbidden.Saying("This route's rule has changed since the request began. Send it again.")
)

// admitTool follows the route's own conditions. It leaves the tool's meters to be reserved with the route's, all or none.
func (v *Visit) admitTool() error {
	if !v.needs.HasTools() {
		return nil
	}
	if err := v.readMessage(); err != nil {
		return err
	}
	if v.message == nil || v.message.Tool == "" {
		return nil
	}
	needs, named := v.needs.OfTool(v.message.Tool)
	if !named {
		v.explain(true, "No rule names the tool ", v.message.Tool)
		return nil
	}
	v.explain(true, "The request calls the tool ", v.message.Tool)
	if err := v.admitFurther(&needs, v.R); err != nil {
		return err
	}
	v.needs.Meters = slices.Compact(slices.Sorted(slices.Values(slices.Concat(v.needs.Meters, needs.Meters))))
	return nil
}

// readMessage sets v.message, unless the request has no body.
func (v *Visit) readMessage() error {
	switch hasNone := slices.Contains([]string{http.MethodGet, http.MethodHead, http.MethodOptions, http.MethodDelete}, v.method); {
	case v.isUpgrade():
		return errToolsBySocket
	case v.forwarded && hasNone && len(v.overrides) == 0:
		return nil
	}
	body, err := v.readJSON(v.R)
	if err != nil || len(body) == 0 {
		return err
	}
	message, err := mcp.Read(body)
	if v.message = &message; err != nil {
		return err
	}
	return message.CheckHeaders(v.R.Header)
}

// refuseMessage answers in JSON-RPC where an MCP client can make more of that, and reports whether it has.
func (v *Visit) refuseMessage(w http.ResponseWriter, e *identity.Error) bool {
	m := v.message
	switch {
	case e.Status == http.StatusBadRequest:
		WriteJSON(w, e.Status, m.ProtocolError(e))
	case m.Tool != "" && m.ID != nil && (e.Status == http.StatusForbidden || e.Status == http.StatusTooManyRequests):
		WriteJSON(w, http.StatusOK, m.ToolError(v.toolErrorText(e), e))
	default:
		return false
	}
	return true
}

func (v *Visit) toolErrorText(e *identity.Error) string {
	if !errors.Is(e, identity.ErrFeature) && !errors.Is(e, identity.ErrQuota) {
		return e.Message
	}
	return strings.TrimSuffix(v.UpgradeText(e), ".") + ". To upgrade, open " + v.Link(PlanPath)
}

// UpgradeText words a refusal for a feature or a quota as a person reads it.
func (v *Visit) UpgradeText(e *identity.Error) string {
	return plan.UpgradeText(v.gate.settings, e, v.missingFeatures())
}
