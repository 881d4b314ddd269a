package gate

import (
	"encoding/base64"
	"net/http"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/policy"
	"github.com/gatehouse/gatehouse/internal/feature/group"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/request/authn"
)

// This file is about where a personal key counts, and about keys that come by HTTP Basic.

var (
	errKeyOnOwnRoute = identity.ErrForbidden.Saying("A personal key is for the app's routes. Sign in to use this one.")
	errReadOnlyKey   = identity.ErrForbidden.Saying("This key is read-only.")
)

func (v *Visit) checkKeyLimits(key *store.Delegation) error {
	switch own := v.route != appRoute; {
	case own && v.route.AcceptsPersonalKey:
		return nil
	case own:
		return errKeyOnOwnRoute
	case key.PathPrefix != "" && !policy.IsUnder(v.path, key.PathPrefix):
		return identity.ErrForbidden.Saying("This key works only under %s.", key.PathPrefix)
	case key.ReadOnly && !v.onlyReads():
		return errReadOnlyKey
	}
	return nil
}

// onlyReads also knows the two reads of Basic's clients that are no GET: a WebDAV listing, and a git fetch.
func (v *Visit) onlyReads() bool {
	if !v.isUnsafe() {
		return true
	}
	isFetch := v.method == http.MethodPost && strings.HasSuffix(v.path, "/git-upload-pack") && v.query == "" &&
		v.header("Content-Type") == "application/x-git-upload-pack-request"
	return v.needs.Basic && len(v.overrides) == 0 && !v.isUpgrade() && (v.method == "PROPFIND" || isFetch)
}

// splitBasic decodes what follows "Basic" in an Authorization header, as far as that is well formed.
func splitBasic(value string) (user, password string) {
	decoded, _ := base64.StdEncoding.DecodeString(value)
	user, password, _ = strings.Cut(string(decoded), ":")
	return user, password
}

// carriesKey reports whether an Authorization header that is left to the app has one of Gatehouse's keys or OAuth
// tokens all the same, which the app could then use elsewhere. An app that has asked for the header does get a group's key.
func (v *Visit) carriesKey(line string) bool {
	scheme, value := splitAuthorization(line)
	if strings.EqualFold(scheme, basicScheme) {
		scheme, value = splitBasic(value)
	}
	isOurs := func(text string) bool {
		return authn.IsDelegationSecret(text) || strings.HasPrefix(text, group.KeyPrefix) && !v.needs.AppAuthorization
	}
	return isOurs(scheme) || isOurs(value)
}
