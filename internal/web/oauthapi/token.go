package oauthapi

import (
	"cmp"
	"net/url"

	"github.com/gatehouse/gatehouse/internal/account/oauth"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

// This file has the endpoints that take a form.

const (
	codeGrant    = "authorization_code"
	refreshGrant = "refresh_token"
	deviceGrant  = "urn:ietf:params:oauth:grant-type:device_code"
)

// grantParams names the parameter without which each type of grant is no request.
var grantParams = map[string]string{codeGrant: "code", refreshGrant: "refresh_token", deviceGrant: "device_code"}

// clientID is in the form, or is the user name of HTTP Basic. No client has a secret, so none is read.
func clientID(v *gate.Visit) (string, error) {
	if err := oauth.RefuseRepeats(v.R.PostForm); err != nil {
		return "", err
	}
	name, _, _ := v.R.BasicAuth()
	name, err := url.QueryUnescape(name)
	inForm := v.R.PostForm.Get("client_id")
	if err != nil || (name != "" && inForm != "" && name != inForm) {
		return "", oauth.ErrInvalidClient.Saying("The form and the Authorization header name different clients.")
	}
	return cmp.Or(inForm, name), nil
}

func (e *endpoints) knownClientID(v *gate.Visit) (string, error) {
	id, err := clientID(v)
	switch {
	case err != nil:
		return "", err
	case id == "":
		return "", identity.ErrBadRequest.Saying("client_id is required, in a body of the type application/x-www-form-urlencoded.")
	}
	return id, e.oauth.CheckClientID(id)
}

func (e *endpoints) token(v *gate.Visit) (_ any, err error) {
	form, r := v.R.PostForm, oauth.TokenRequest{By: v.Caller()}
	grantType := form.Get("grant_type")
	param, known := grantParams[grantType]
	if grantType != "" && !known {
		return nil, oauth.ErrUnsupportedGrant
	}
	if r.ClientID, err = e.knownClientID(v); err != nil {
		return nil, err
	}
	if address := form.Get("resource"); address != "" {
		if r.Resource = v.ResourceNamed(address); r.Resource == "" {
			return nil, oauth.ErrInvalidTarget
		}
	}
	switch value := form.Get(param); {
	case !known || value == "":
		return nil, identity.ErrBadRequest.Saying("%s is required.", cmp.Or(param, "grant_type"))
	case grantType == codeGrant:
		return e.oauth.Redeem(v, r, value, form.Get("code_verifier"), form.Get("redirect_uri"))
	case grantType == refreshGrant:
		return e.oauth.Refresh(v, r, value, func(name string) bool { return v.ResourceNamed(name) == name })
	default:
		// Go's x/oauth2 sends each poll by Basic, and on any refusal at once again without it.
		_, _, byBasic := v.R.BasicAuth()
		return e.oauth.Poll(v, r, value, !byBasic || !form.Has("client_id"))
	}
}

func (e *endpoints) revoke(v *gate.Visit) (any, error) {
	id, err := clientID(v)
	switch {
	case err != nil:
		return nil, err
	case v.R.PostForm.Get("token") == "":
		return nil, identity.ErrBadRequest.Saying("token is required.")
	}
	return object{}, e.oauth.Revoke(v, id, v.R.PostForm.Get("token"), v.Caller())
}

func (e *endpoints) beginDevice(v *gate.Visit) (any, error) {
	id, err := e.knownClientID(v)
	if err != nil {
		return nil, err
	}
	if err := v.Throttle("device"); err != nil {
		return nil, err
	}
	access := oauth.Access{ClientID: id, Resource: v.ResourceNamed(v.R.PostForm.Get("resource")), Scope: v.R.PostForm.Get("scope")}
	deviceCode, userCode, err := e.oauth.BeginDevice(v, access, v.Caller())
	page := v.Link(oauth.DevicePath)
	return object{
		"device_code": deviceCode, "user_code": userCode, "verification_uri": page, "verification_uri_complete": page + "?user_code=" + userCode,
		"expires_in": int(oauth.DeviceCodeLife.Seconds()), "interval": int(oauth.PollInterval.Seconds()),
	}, err
}
