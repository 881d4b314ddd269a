package sso

import (
	"errors"
	"fmt"
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/testenv"
)

// flood verifies 200 tokens side by side, each with a key id of its own.
func (f *fake) flood(t *testing.T, want error) {
	t.Helper()
	var tokens sync.WaitGroup
	for i := range 200 {
		tokens.Go(func() { f.check(t, f.accessToken(newKey(fmt.Sprint("unknown ", i))), want) })
	}
	tokens.Wait()
}

func TestUnknownKeyIDsCauseFewFetches(t *testing.T) {
	t.Parallel()
	f := newFake(t)
	for range 5 {
		f.flood(t, errInvalid)
	}
	if n := f.count("/keys"); n > 3 {
		t.Errorf("%d fetches, want at most 3", n)
	}
	f.check(t, f.accessToken(f.key), nil)

	next := newKey("next")
	f.publish(f.key, next)
	f.clock.Advance(10 * time.Second)
	f.check(t, f.accessToken(next), nil)
}

func TestAFloodDoesNotKeepANewKeyFromARefresh(t *testing.T) {
	t.Parallel()
	f := newFake(t)
	var flooding sync.WaitGroup
	defer flooding.Wait()
	for range 4 {
		f.check(t, f.accessToken(newKey("unknown")), errInvalid)
	}
	for i := range 10 {
		flooding.Go(func() { f.flood(t, errInvalid) })
		next := newKey(fmt.Sprint("next ", i))
		f.publish(next)
		f.on("/token", answer(http.StatusOK, object{"access_token": "opaque", "id_token": f.sign(next, "JWT", nil)}))
		_, err := f.Refresh(t.Context(), "old")
		wantError(t, err, nil)
	}
}

func TestAFloodDuringAnOutageCausesOneFetchASecond(t *testing.T) {
	t.Parallel()
	f := newFake(t)
	f.on("/keys", answer(http.StatusBadGateway, ""))
	for second := range 3 {
		f.flood(t, errOutage)
		if n := f.count("/keys"); n != second+1 {
			t.Errorf("%d fetches in %d s", n, second+1)
		}
		f.clock.Advance(time.Second)
	}
	f.publish(f.key)
	f.check(t, f.accessToken(f.key), nil)
}

func TestAWithdrawnKeyStopsWorkingAfterFiveMinutes(t *testing.T) {
	t.Parallel()
	f := newFake(t)
	f.check(t, f.accessToken(f.key), nil)
	f.publish()
	f.clock.Advance(5*time.Minute - time.Second)
	f.check(t, f.accessToken(f.key), nil)
	f.clock.Advance(time.Second)
	testenv.Eventually(t, "the withdrawn key to be refused", func() bool {
		_, err := f.VerifyAccessToken(t.Context(), f.accessToken(f.key))
		return errors.Is(err, errInvalid)
	})
}

func TestKnownKeysOutlastAnOutage(t *testing.T) {
	t.Parallel()
	for name, handler := range map[string]http.HandlerFunc{
		"an error": answer(http.StatusInternalServerError, ""), "a page": answer(http.StatusOK, "<html>"),
		"other JSON": answer(http.StatusOK, object{}), "a hang": hang,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			f := newFake(t)
			f.check(t, f.accessToken(f.key), nil)
			f.on("/keys", handler)
			f.clock.Advance(time.Hour)
			f.check(t, f.accessToken(f.key), nil)
		})
	}
}

func TestAKeyForEncryptionVerifiesNothing(t *testing.T) {
	t.Parallel()
	f := newFake(t)
	f.key.Use = "enc"
	f.publish(f.key)
	f.check(t, f.accessToken(f.key), errInvalid)
}
