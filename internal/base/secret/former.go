package secret

import (
	"encoding/json"
	"slices"
	"time"
)

// This file is about a change of the secret key. What is stored sealed is sealed anew. A keyed hash cannot be made
// anew, so the keys that made the lasting ones are kept, sealed.

// The purposes of what is stored sealed. All but the first are followed by the row's owner.
const (
	SigningKeyPurpose     = "signing key"
	ProviderTokensPurpose = "provider tokens "
	TOTPSeedPurpose       = "totp seed "
	LongLinkPurpose       = "long link "
	JobPurpose            = "job "
	ACMEAccountPurpose    = "acme account "
	ACMEChallengePurpose  = "acme challenge "
	CertificatePurpose    = "certificate "

	formerKeysPurpose = "former keys"
)

// formerKey is the hashing key of an earlier secret key. It is for what was made until a time, in Unix milliseconds.
type formerKey struct {
	MAC   []byte `json:"mac"`
	Until int64  `json:"until"`
}

// SealFormerKeys returns old's hashing keys, sealed for LoadFormerKeys. The newest of them is for what was made until a time.
func (k *Keys) SealFormerKeys(old *Keys, until time.Time) (string, error) {
	return k.Seal(formerKeysPurpose, append(slices.Clone(old.former), formerKey{old.mac, max(0, until.UnixMilli())}))
}

// LoadFormerKeys takes what SealFormerKeys returned, or "". Call it before the keys are shared.
func (k *Keys) LoadFormerKeys(sealed string) error {
	if sealed == "" {
		return nil
	}
	return k.Open(formerKeysPurpose, sealed, &k.former)
}

// Reseal returns what old has sealed, sealed with these keys.
func (k *Keys) Reseal(old *Keys, purpose, sealed string) (string, error) {
	var value json.RawMessage
	if err := old.Open(purpose, sealed, &value); err != nil {
		return "", err
	}
	return k.Seal(purpose, value)
}

// MACAsOf is MAC with the key that was in use when something was made.
func (k *Keys) MACAsOf(made time.Time, purpose string, parts ...string) string {
	for _, former := range k.former {
		if made.UnixMilli() <= former.Until {
			return mac(former.MAC, purpose, parts)
		}
	}
	return k.MAC(purpose, parts...)
}

// LastingMAC is MAC with the installation's first key. That may have leaked, so it is for names, and proves nothing.
func (k *Keys) LastingMAC(purpose string, parts ...string) string {
	return k.MACAsOf(time.Time{}, purpose, parts...)
}

// MACs returns MAC under every key that has been in use. It is for finding a stored hash.
func (k *Keys) MACs(purpose string, parts ...string) []string {
	all := []string{k.MAC(purpose, parts...)}
	for _, former := range k.former {
		all = append(all, mac(former.MAC, purpose, parts))
	}
	return all
}
