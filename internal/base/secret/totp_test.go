package secret_test

import (
	"encoding/base32"
	"testing"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/secret"
)

// The codes are the last six digits of the SHA-1 rows in appendix B of RFC 6238.
func TestTOTPMatchesTheRFCWithinOneStep(t *testing.T) {
	seed := base32.StdEncoding.EncodeToString([]byte("12345678901234567890"))
	for at, code := range map[int64]string{
		59: "287082", 1111111109: "081804", 1111111111: "050471", 1234567890: "005924", 2000000000: "279037", 20000000000: "353130",
	} {
		for off, want := range map[int64]int64{-60: 0, -30: at / 30, 0: at / 30, 30: at / 30, 60: 0} {
			if got := secret.MatchTOTP(seed, code, time.Unix(at+off, 0)); got != want && at+off >= 0 {
				t.Errorf("%s at %d%+d: step %d, want %d", code, at, off, got, want)
			}
		}
	}
	for _, code := range []string{"", "28708", "94287082", "287083"} {
		if secret.MatchTOTP(seed, code, time.Unix(59, 0)) != 0 {
			t.Errorf("%q was accepted", code)
		}
	}
}
