package factor

import (
	"bytes"
	"cmp"
	"context"
	"encoding/base32"
	"encoding/base64"
	"image/png"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/pquerna/otp/totp"

	"github.com/gatehouse/gatehouse/internal/account/guess"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Wrong codes are counted for each user. Only someone who has the password or a session can send one, so the waits are long,
// and neither that password nor a reset clears them. Recovery codes cannot be guessed, and work meanwhile.

const (
	recoveryCodes = 10
	qrPixels      = 256
)

var (
	codeBackoff = guess.Backoff{Free: 5, First: 30 * time.Second, Longest: 4 * time.Hour}

	errNoTOTP = identity.ErrNotFound.Saying("The account has no second factor.")
)

// Enrolment is what an authenticator app needs, in three forms.
type Enrolment struct {
	Secret string `json:"secret" doc:"The seed in base32, for typing in."`
	URI    string `json:"uri" doc:"An otpauth: URI."`
	QRCode string `json:"qr_code" doc:"The URI as a PNG, in a data: URI."`
}

// TOTPStatus says whether a user has a second factor.
type TOTPStatus struct {
	Enabled           bool `json:"enabled"`
	RecoveryCodesLeft int  `json:"recovery_codes_left"`
}

// TOTPStatus returns the state of a user's second factor.
func (s *Service) TOTPStatus(ctx context.Context, userID string) (*TOTPStatus, error) {
	t, err := s.db.TOTP(ctx, userID)
	return &TOTPStatus{Enabled: t.Confirmed, RecoveryCodesLeft: len(t.RecoveryCodes)}, err
}

// EnrolTOTP gives the caller a new seed, which counts once ConfirmTOTP has seen a code of it.
func (s *Service) EnrolTOTP(ctx context.Context, by identity.Caller) (*Enrolment, error) {
	e, err := s.enrolment(ctx, by.UserID, nil)
	if err != nil {
		return nil, err
	}
	if err := s.setUpTOTP(ctx, by, func(_ *store.Tx, _ *identity.User, t *store.TOTP) (err error) {
		t.SealedSeed, err = s.keys.Seal(seedPurpose(t), e.Secret)
		return err
	}); err != nil {
		return nil, err
	}
	return e, nil
}

// PendingEnrolment returns the caller's unconfirmed enrolment if they know its seed, and otherwise nil.
// So another session of the user's cannot read a seed that is about to count.
func (s *Service) PendingEnrolment(ctx context.Context, seed string, by identity.Caller) (*Enrolment, error) {
	t, err := s.db.TOTP(ctx, by.UserID)
	var pending string
	if err != nil || t.Confirmed || s.keys.Open(seedPurpose(t), t.SealedSeed, &pending) != nil || !secret.Equal(seed, pending) {
		return nil, err
	}
	raw, err := base32.StdEncoding.WithPadding(base32.NoPadding).DecodeString(pending)
	if err != nil {
		return nil, err
	}
	return s.enrolment(ctx, by.UserID, raw)
}

// enrolment describes a seed to a user's app. Given none, it makes one.
func (s *Service) enrolment(ctx context.Context, userID string, seed []byte) (*Enrolment, error) {
	issuer := "Gatehouse"
	if site, err := url.Parse(s.settings.PublicURL); err == nil && site.Host != "" && !strings.Contains(site.Hostname(), ":") {
		issuer = site.Hostname()
	}
	user, err := s.users.Get(ctx, userID)
	if err != nil {
		return nil, err
	}
	key, err := totp.Generate(totp.GenerateOpts{Issuer: issuer, AccountName: cmp.Or(user.Email, user.ID), Secret: seed})
	if err != nil {
		return nil, err
	}
	var qr bytes.Buffer
	image, err := key.Image(qrPixels, qrPixels)
	if err == nil {
		err = png.Encode(&qr, image)
	}
	return &Enrolment{Secret: key.Secret(), URI: key.URL(), QRCode: "data:image/png;base64," + base64.StdEncoding.EncodeToString(qr.Bytes())}, err
}

// ConfirmTOTP turns the caller's second factor on, and returns their recovery codes. They cannot be shown again.
func (s *Service) ConfirmTOTP(ctx context.Context, code string, by identity.Caller) (codes []string, err error) {
	err = s.setUpTOTP(ctx, by, func(tx *store.Tx, u *identity.User, t *store.TOTP) error {
		if t.SealedSeed == "" {
			return identity.ErrBadRequest.Saying("There is nothing to confirm. Enrol first.")
		}
		if t.Confirmed = s.acceptCode(t, code); !t.Confirmed {
			return identity.ErrInvalidCode.Saying("The code is wrong. Check that the device's clock is right.")
		}
		for range recoveryCodes {
			code := secret.NewRecoveryCode()
			codes, t.RecoveryCodes = append(codes, code), append(t.RecoveryCodes, s.recoveryDigests(t, code)[0])
		}
		return s.Added(ctx, tx, u, audit.TOTPEnabled, by)
	})
	if err != nil {
		return nil, err
	}
	return codes, nil
}

// setUpTOTP lets step alter the caller's TOTP, which is not on yet, and saves it.
func (s *Service) setUpTOTP(ctx context.Context, by identity.Caller, step func(*store.Tx, *identity.User, *store.TOTP) error) error {
	_, err := s.users.Update(ctx, by.UserID, func(tx *store.Tx, u *identity.User) error {
		t, err := tx.TOTP(ctx, u.ID)
		if err != nil {
			return err
		}
		if err := s.MayAdd(ctx, tx.Reader, u, by); err != nil {
			return err
		}
		if t.Confirmed {
			return identity.ErrTOTPEnabled
		}
		if err := step(tx, u, t); err != nil {
			return err
		}
		return tx.PutTOTP(ctx, t)
	})
	return err
}

// RemoveTOTP turns a user's second factor off. Anyone but the user must be an admin; the user needs a recent sign-in.
func (s *Service) RemoveTOTP(ctx context.Context, userID string, by identity.Caller) error {
	_, err := s.users.Update(ctx, userID, func(tx *store.Tx, u *identity.User) error {
		t, err := tx.TOTP(ctx, u.ID)
		if err == nil && u.ID == by.UserID {
			err = s.sessions.RequireRecent(ctx, tx.Reader, by)
		}
		if err != nil {
			return err
		}
		if !t.Confirmed {
			return errNoTOTP
		}
		if err := tx.RemoveTOTP(ctx, u.ID); err != nil {
			return err
		}
		if err := tx.ClearCounter(ctx, s.codesCounter(t)); err != nil {
			return err
		}
		return s.Changed(ctx, tx, u, audit.TOTPRemoved, by)
	})
	return err
}

// SpendCode uses up a code of a user whose row the transaction has locked. A wrong one is counted,
// so the transaction must commit even if right is false.
func (s *Service) SpendCode(ctx context.Context, tx *store.Tx, userID, code string, by identity.Caller) (right bool, err error) {
	t, err := tx.TOTP(ctx, userID)
	if err != nil || !t.Confirmed {
		return err == nil, err // It has been removed since the first step.
	}
	now := s.settings.Timestamp()
	counter, err := tx.LockCounter(ctx, s.codesCounter(t), now)
	if err != nil {
		return false, err
	}
	wait := codeBackoff.Wait(counter, now)
	given := s.recoveryDigests(t, code)
	switch i := slices.IndexFunc(t.RecoveryCodes, func(digest string) bool { return slices.Contains(given, digest) }); {
	case i >= 0:
		t.RecoveryCodes = slices.Delete(t.RecoveryCodes, i, i+1)
		if err := s.audit.Record(ctx, tx, audit.Event{Type: audit.RecoveryCodeUsed, UserID: userID, By: by}); err != nil {
			return false, err
		}
	case wait > 0:
		return false, identity.ErrRateLimited.Saying("Too many wrong codes for this account. Wait, or use a recovery code.").After(wait)
	case !s.acceptCode(t, code):
		return false, guess.Count(ctx, tx, counter, now)
	}
	if err := tx.PutTOTP(ctx, t); err != nil {
		return false, err
	}
	return true, tx.ClearCounter(ctx, counter.ID)
}

// acceptCode accepts a code only if it is later than the last, so none works twice.
func (s *Service) acceptCode(t *store.TOTP, code string) bool {
	var seed string
	if s.keys.Open(seedPurpose(t), t.SealedSeed, &seed) != nil {
		return false
	}
	step := secret.MatchTOTP(seed, normalize(code), s.settings.Timestamp())
	if step <= t.LastStep {
		return false
	}
	t.LastStep = step
	return true
}

func seedPurpose(t *store.TOTP) string { return secret.TOTPSeedPurpose + t.UserID }

func (s *Service) codesCounter(t *store.TOTP) string {
	return s.keys.LastingMAC("wrong totp", t.UserID)
}

// recoveryDigests returns how a code is stored now, and how it would have been under each earlier secret key.
func (s *Service) recoveryDigests(t *store.TOTP, code string) []string {
	return s.keys.MACs("recovery code", t.UserID, normalize(code))
}

// normalize drops what does not matter in a code: case, spaces and dashes.
func normalize(code string) string {
	return strings.ToLower(strings.Join(strings.Fields(strings.ReplaceAll(code, "-", " ")), ""))
}
