package kit

import (
	"fmt"

	"github.com/gatehouse/gatehouse/internal/account/passwords"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

// This file has the controls that more than one set of pages shows.

// EmailField is of type text, since browsers' own check refuses addresses that are not ASCII.
func EmailField(label, value, autocomplete string) Field {
	return Field{Name: "email", Label: label, Type: "text", InputMode: "email", Autocomplete: autocomplete, Value: value}
}

// NewPasswordField asks for a password that is being chosen.
func NewPasswordField(label string) Field {
	return Field{
		Name: "password", Label: label, Type: "password", Autocomplete: "new-password",
		MinLength: passwords.MinLength, Hint: fmt.Sprintf("At least %d characters. A few words work well.", passwords.MinLength),
	}
}

// PasskeyButton holds what the script needs. Ceremony is "login" or "register"; Fresh is where a recent sign-in is had.
type PasskeyButton struct{ Ceremony, Label, Script, Options, Finish, Next, Fresh, CSRFToken, CSRFCookie string }

// NewPasskeyButton returns a button that runs a ceremony, and then goes on to next.
func (k *Kit) NewPasskeyButton(v *gate.Visit, ceremony, label, next string) *PasskeyButton {
	route := "/api/auth/passkeys/" + ceremony
	return &PasskeyButton{
		Ceremony: ceremony, Label: label, Script: k.Settings.Path(scriptPath) + "?v=" + scriptVersion,
		Options: k.Settings.Path(route + "/options"), Finish: k.Href(v, route), Next: next, Fresh: k.FreshSignIn(v, OwnPath(v)),
		CSRFToken: v.CSRFToken(), CSRFCookie: k.Settings.CSRFCookie,
	}
}
