package sso

import "testing"

func TestOnlyTwoKindsOfProofAreASecondFactor(t *testing.T) {
	// Each has the answer for any provider, and for Keycloak.
	for payload, want := range map[string][2]bool{
		`{}`:                             {false, false},
		`{"amr": ["pwd"], "acr": "1"}`:   {false, false},
		`{"amr": ["pwd", "pin", "kba"]}`: {false, false},
		`{"amr": [7, null, {}]}`:         {false, false},
		`{"x": {"amr": ["mfa"]}}`:        {false, false},
		`{"amr": ["otp"]}`:               {false, true},
		`{"acr": "2"}`:                   {false, true},
		`{"amr": ["pwd", "otp"]}`:        {true, true},
		`{"amr": ["hwk", "pin"]}`:        {true, true},
		`{"amr": ["mfa"]}`:               {true, true},
		`{"amr": "mfa"}`:                 {true, true},
		`{"acr": "phr"}`:                 {true, true},

		`{"acr": "urn:okta:loa:2fa:any:ifpossible"}`: {false, false},
	} {
		c, _ := parseClaims([]byte(payload))
		if got := [2]bool{c.reportsSecondFactor(false), c.reportsSecondFactor(true)}; got != want {
			t.Errorf("%s: got %v, want %v", payload, got, want)
		}
	}
}
