package admin

import (
	"go/ast"
	"go/parser"
	"go/token"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/web/pages/kit"
)

// eventTypes reads the constants of audit.Type from their source, so that a new one cannot be missed.
func eventTypes(t *testing.T) (types []string) {
	files, _ := filepath.Glob("../../../feature/audit/*.go")
	for _, name := range files {
		file, err := parser.ParseFile(token.NewFileSet(), name, nil, 0)
		if err != nil {
			t.Fatal(err)
		}
		for node := range ast.Preorder(file) {
			if spec, ok := node.(*ast.ValueSpec); ok && len(spec.Values) == 1 {
				if kind, ok := spec.Type.(*ast.Ident); ok && kind.Name == "Type" {
					types = append(types, strings.Trim(spec.Values[0].(*ast.BasicLit).Value, `"`))
				}
			}
		}
	}
	return types
}

func say(e store.AuditEvent) (text string) {
	settings := &config.Settings{Config: config.Config{Plans: []config.Plan{{ID: "pro", Name: "Pro"}}}}
	names := &auditNames{
		Kit: &kit.Kit{Settings: settings}, users: map[string]string{"a": "ada@example.com", "b": "bob@example.com"},
		groups: map[string]string{"data": "Data {actor}"}, tenants: map[string]string{"t1": "Acme"}, keyGroups: map[string]string{"k1": "Ops"},
	}
	for _, part := range names.sentence(e) {
		text += part.Text
	}
	return text
}

func TestEveryTypeOfEventHasASentence(t *testing.T) {
	types := eventTypes(t)
	if len(types) != len(wordings) {
		t.Errorf("there are %d types of event, and %d wordings", len(types), len(wordings))
	}
	for _, kind := range types {
		if !slices.ContainsFunc(wordings, func(w wording) bool { return string(w.event) == kind && w.label != "" && w.sentence != "" }) {
			t.Errorf("%s has no sentence; add one to auditwords.go", kind)
		}
		for _, result := range []string{"success", failure} {
			for _, actor := range []string{"", "a", "gone", "key:static"} {
				if got := say(store.AuditEvent{Type: kind, Result: result, UserID: "b", ActorID: actor, Reason: "word"}); strings.ContainsAny(got, "{}_") || len(strings.Fields(got)) < 3 {
					t.Errorf("%s reads %q", kind, got)
				}
			}
		}
	}
}

func TestEventsReadAsSentences(t *testing.T) {
	for _, c := range []struct{ kind, result, actor, user, detail, want string }{
		{"member_set", "", "a", "b", "data admin", "ada@example.com made bob@example.com an admin of the group Data {actor}"},
		{"member_set", "", "", "b", "admin member", "bob@example.com made themselves a member of the group admin"},
		{"member_removed", "", "", "b", "old", "bob@example.com left the group old"},
		{"member_removed", "", "key:k1", "b", "old", "The API key of the group Ops removed bob@example.com from the group old"},
		{"user_locked", "", "key:k2", "b", "", "A deleted API key locked bob@example.com’s account"},
		{"user_deleted", "", "key:static", "0123456789", "", "The static API key deleted the account of a deleted user (01234567)"},
		{"user_created", "", "0123456789", "b", "admin plan=pro", "A deleted user (01234567) created an account for bob@example.com (a system admin, plan: Pro)"},
		{"user_updated", "", "a", "b", "is_admin=false role= tenant=t1", "ada@example.com changed bob@example.com’s account (no longer a system admin, role: none, tenant: Acme)"},
		{"user_updated", "", "", "b", "profile", "bob@example.com changed their profile"},
		{"users_imported", "", "command-line", "", "users=3 admins=1 existing=0", "Someone at the command line imported users (new: 3, admins: 1, there already: 0)"},
		{"login", "", "", "b", "passkey", "bob@example.com signed in with a passkey"},
		{"login", failure, "", "", "invalid_credentials", "A sign-in as an unknown user failed: the password, code or passkey was wrong"},
		{"login", failure, "", "b", "brand_new_code", "A sign-in as bob@example.com failed: brand new code"},
		{"failures_omitted", failure, "", "", "12 failures", "The log left out 12 failures, since they came too fast"},
		{"invitation_sent", "", "a", "", "", "ada@example.com invited someone to the site"},
		{"invitation_accepted", "", "", "b", "ops", "bob@example.com accepted an invitation to the group ops"},
		{"from_the_future", "", "a", "", "", "ada@example.com caused the event from_the_future"},
	} {
		if got := say(store.AuditEvent{Type: c.kind, Result: c.result, ActorID: c.actor, UserID: c.user, Reason: c.detail}); got != c.want {
			t.Errorf("got  %s\nwant %s", got, c.want)
		}
	}
}
