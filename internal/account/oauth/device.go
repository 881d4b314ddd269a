package oauth

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// This file is the device flow, of RFC 8628. Its codes invite phishing, so it is only for the clients in the settings.

const (
	// DeviceCodeLife is how long a person has to answer.
	DeviceCodeLife = 10 * time.Minute
	// PollInterval is how long a device must wait between two polls.
	PollInterval = 5 * time.Second
	// pollLeeway allows for a poll that the network has held up, before one that it has not.
	pollLeeway = time.Second
	// maxDeviceCodes bounds what strangers can have stored, and the odds of guessing a user code.
	// The oldest make room, since a refusal would let strangers close the flow to everyone.
	maxDeviceCodes = 10_000
)

var (
	errPending       = refusal("authorization_pending", "The user has not answered yet.")
	errSlowDown      = refusal("slow_down", "Wait five seconds longer between polls.")
	errDeviceExpired = refusal("expired_token", "The code has expired. Start again.")
	errNoDeviceFlow  = errUnauthorizedClient.Saying("The device flow is only for the clients in oauth.clients that have device: true.")
	errWrongUserCode = identity.ErrInvalidCode.Saying("This code is wrong, used or expired. Check it, or start again on the device.").On("user_code")
)

// DeviceRequest is a device's request, as a person is shown it.
type DeviceRequest struct {
	Access
	// UserCode has the form WDJB-MJHT.
	UserCode string
	// IP is the device's IP address.
	IP string
}

func (s *Service) deviceClientName(id string) (string, error) {
	if c := s.settings.OAuthClient(id); c != nil && c.Device {
		return c.Name, nil
	}
	return "", errNoDeviceFlow
}

// BeginDevice returns the code that a device polls with, and the one that it shows its user.
func (s *Service) BeginDevice(ctx context.Context, a Access, by identity.Caller) (deviceCode, userCode string, err error) {
	if _, err := s.deviceClientName(a.ClientID); err != nil {
		return "", "", err
	}
	if err := a.check(); err != nil {
		return "", "", err
	}
	now := s.settings.Now()
	deviceCode = secret.NewToken()
	row := &store.DeviceCode{Digest: secret.Digest(deviceCode), ClientID: a.ClientID, Resource: a.Resource, Scope: a.Scope, IP: by.IP, ExpiresAt: now.Add(DeviceCodeLife)}
	for err = store.ErrExists; errors.Is(err, store.ErrExists); {
		row.UserCode = secret.NewUserCode()
		err = s.db.Write(ctx, func(tx *store.Tx) error { return tx.AddDeviceCode(ctx, row, maxDeviceCodes) })
	}
	return deviceCode, withDash(row.UserCode), err
}

func withDash(userCode string) string { return userCode[:4] + "-" + userCode[4:] }

// AskAboutDevice finds the request whose code a person has typed. It also returns what the form must send to AnswerDevice.
func (s *Service) AskAboutDevice(ctx context.Context, typed string, by identity.Caller) (*DeviceRequest, string, error) {
	userCode := strings.ToUpper(strings.Join(strings.Fields(strings.ReplaceAll(identity.CleanText(typed, 40), "-", " ")), ""))
	row, err := s.db.WaitingDeviceCode(ctx, userCode, s.settings.Now())
	if errors.Is(err, store.ErrNotFound) {
		return nil, "", errWrongUserCode
	} else if err != nil {
		return nil, "", err
	}
	access, err := s.accessOf(row)
	if err != nil {
		return nil, "", errWrongUserCode
	}
	sealed, err := s.sealConsent(ctx, consent{Device: row.Digest}, by)
	return &DeviceRequest{Access: access, UserCode: withDash(row.UserCode), IP: row.IP}, sealed, err
}

func (s *Service) accessOf(row *store.DeviceCode) (Access, error) {
	name, err := s.deviceClientName(row.ClientID)
	return Access{ClientID: row.ClientID, ClientName: name, Resource: row.Resource, Scope: row.Scope}, err
}

// AnswerDevice records the user's answer, for the device's next poll.
func (s *Service) AnswerDevice(ctx context.Context, sealed string, allow bool, by identity.Caller) error {
	c, err := s.openConsent(sealed, by)
	if err != nil {
		return errWrongUserCode
	}
	return s.db.Write(ctx, func(tx *store.Tx) error {
		first, err := tx.AnswerDeviceCode(ctx, c.Device, by.SessionID, allow, s.settings.Now())
		if err == nil && !first {
			return errWrongUserCode
		}
		return err
	})
}

// Poll gives a device its tokens, once. counted is false for a poll that the client is about to repeat in another form.
func (s *Service) Poll(ctx context.Context, r TokenRequest, deviceCode string, counted bool) (*Tokens, error) {
	row, err := s.db.DeviceCode(ctx, secret.Digest(deviceCode))
	if errors.Is(err, store.ErrNotFound) {
		return nil, errInvalidGrant
	} else if err != nil {
		return nil, err
	}
	if err := r.isFor(row.ClientID, row.Resource); err != nil {
		return nil, err
	}
	access, err := s.accessOf(row)
	switch {
	case err != nil:
		return nil, err
	case !s.settings.Now().Before(row.ExpiresAt):
		return nil, errDeviceExpired
	case row.SessionID == "":
		return nil, s.keepWaiting(ctx, row, counted)
	case !row.Allowed:
		return nil, ErrAccessDenied
	}
	tokens, err := s.grant(ctx, access, "", row.SessionID, r.By, func(tx *store.Tx) error {
		first, err := tx.SpendDeviceCode(ctx, row.Digest)
		if err == nil && !first {
			return errInvalidGrant
		}
		return err
	})
	return tokens, orInvalidGrant(err)
}

// keepWaiting returns the refusal for a poll that comes before the answer.
func (s *Service) keepWaiting(ctx context.Context, row *store.DeviceCode, counted bool) error {
	now := s.settings.Now()
	switch {
	case now.Sub(row.PolledAt) < PollInterval-pollLeeway:
		return errSlowDown
	case !counted:
		return errPending
	}
	if err := s.db.Write(ctx, func(tx *store.Tx) error { return tx.NoteDevicePoll(ctx, row.Digest, now) }); err != nil {
		return err
	}
	return errPending
}
