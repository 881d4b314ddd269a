package secret

import (
	"encoding/base32"
	"strings"
	"time"

	"github.com/pquerna/otp/hotp"
)

// totpStep is RFC 6238's default. With SHA-1 and 6 digits, it is all that every authenticator app supports.
const totpStep = 30

// MatchTOTP returns the time step in which a seed gave a code, or 0. It allows the clocks to be one step apart.
// Of two steps with the same code it returns the later, so that the code cannot be used again as that.
func MatchTOTP(seed, code string, now time.Time) int64 {
	current := now.Unix() / totpStep
	for step := current + 1; step >= max(current-1, 1); step-- {
		if want, err := hotp.GenerateCode(seed, uint64(step)); err == nil && Equal(code, want) { //nolint:gosec // It is positive.
			return step
		}
	}
	return 0
}

// NewRecoveryCode returns 80 random bits as four groups of four characters. That is too many to guess, even without a limit.
func NewRecoveryCode() string {
	code := base32.NewEncoding("abcdefghijkmnpqrstuvwxyz23456789").EncodeToString(random(10))
	return strings.Join([]string{code[:4], code[4:8], code[8:12], code[12:]}, "-")
}
