package notice

import (
	"context"

	"github.com/gatehouse/gatehouse/internal/account/admission"
	"github.com/gatehouse/gatehouse/internal/account/mailcode"
	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/infra/mail"
)

// ResetSender is an outside service that sends its own emails for resetting the passwords that it keeps.
type ResetSender interface {
	// SendReset reports false if the password of that email's user is not the service's to reset.
	SendReset(ctx context.Context, email, clientID string) (handled bool, err error)
}

// Sender writes and delivers the emails of a Queue.
type Sender struct {
	settings  *config.Settings
	users     *users.Service
	admission *admission.Service
	codes     *mailcode.Service
	smtp      *mail.Sender
	resets    ResetSender
}

// NewSender returns a Sender. resets may be nil.
func NewSender(
	settings *config.Settings, users *users.Service, admission *admission.Service, codes *mailcode.Service,
	smtp *mail.Sender, resets ResetSender,
) *Sender {
	return &Sender{settings: settings, users: users, admission: admission, codes: codes, smtp: smtp, resets: resets}
}
