package gate

import (
	"cmp"
	"errors"
	"net/netip"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/request/authn"
)

// The keys from the settings are chosen by people, and so may be guessable. A limit that let the right guess through
// would stop nothing. So an address that has used up key_failures is refused the right key too, unless it has
// shown that key before: a neighbour's stale key must not shut a service out.

const maxKeyHolders = 100_000

// keyHolders is the set of addresses that have shown a key from the settings.
type keyHolders struct {
	set  sync.Map
	size atomic.Int64
}

type keyHolder struct {
	key     identity.Credential
	network netip.Prefix
}

func isFixedKey(p *authn.Principal) bool {
	return p.Credential == identity.StaticKey || p.Credential == identity.InternalKey
}

// admitFixedKey answers as countWrongKey would, if the right key may be a lucky guess.
func (v *Visit) admitFixedKey(p *authn.Principal) error {
	holders, holder := v.gate.keyHolders, keyHolder{p.Credential, identity.NetworkOf(v.addr)}
	if _, known := holders.set.Load(holder); known {
		return nil
	}
	status, err := v.gate.limiter.Try(v.Context, config.TierKeyFailures, v.network(), func() bool { return false })
	if err != nil || !status.Allowed {
		return cmp.Or(err, v.report(config.TierKeyFailures, status))
	}
	if holders.size.Add(1)%maxKeyHolders == 0 {
		holders.set.Clear()
	}
	holders.set.Store(holder, nil)
	return nil
}

// countWrongKey counts a rejected key against its address, on public routes too: the reply may show who is calling.
// A bearer value is a key unless its shape shows that it is a stale token, whose client must hear that it should refresh.
func (v *Visit) countWrongKey() {
	s := v.gate.settings
	isToken := looksLikeToken(v.token) && !looksLikeToken(s.StaticAPIKey) && s.Method != config.MethodAPIKey
	if !isToken && errors.Is(v.rejection, identity.ErrInvalidToken) {
		v.rejection = cmp.Or(v.Take(config.TierKeyFailures, v.network()), v.rejection)
	}
}

func looksLikeToken(value string) bool {
	return strings.Count(value, ".") == 2 || strings.HasPrefix(value, session.LaunchPrefix) || strings.HasPrefix(value, session.OAuthAccessPrefix)
}
