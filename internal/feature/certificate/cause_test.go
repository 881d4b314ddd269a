package certificate

import (
	"errors"
	"fmt"
	"testing"

	"golang.org/x/crypto/acme"
)

func TestTheCauseComesFromWhicheverChallengeNamesOne(t *testing.T) {
	failed := func(problem string) error {
		return fmt.Errorf("a challenge: %w", &acme.AuthorizationError{Errors: []error{&acme.Error{ProblemType: "urn:ietf:params:acme:error:" + problem}}})
	}
	if got := likelyCause(errors.Join(failed("malformed"), failed("connection"))); got != notReached {
		t.Errorf("got %q", got)
	}
}
