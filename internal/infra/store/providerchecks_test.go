package store

import "testing"

func TestOneReplicaAtATimeClaimsAProviderCheck(t *testing.T) {
	onBoth(t, func(t *testing.T, p place) {
		db, ctx := p.open(), t.Context()
		read := func() ProviderCheck { return must(db.ProviderCheck(ctx, "session"))(t) }
		wantClaim := func(when string, seen ProviderCheck, want bool) {
			write(t, db, func(tx *Tx) error {
				if got := must(tx.ClaimProviderCheck(ctx, seen, noon))(t); got != want {
					t.Errorf("%s, the claim is %t", when, got)
				}
				return nil
			})
		}
		first := read()
		wantClaim("with no check yet", first, true)
		wantClaim("while another asks", read(), false)

		answer := ProviderCheck{ID: "session", CheckedAt: 1, UserCheckedAt: 2, RefusedUntil: 3}
		write(t, db, func(tx *Tx) error { return tx.SaveProviderCheck(ctx, answer, noon) })
		wantClaim("after an answer that it has not seen", first, false)
		if got := read(); got != answer {
			t.Errorf("the check is %+v", got)
		}
		wantClaim("after an answer that it has seen", answer, true)
	})
}
