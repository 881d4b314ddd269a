// Package invite brings people into the site, a group or a tenant.
//
// An invitation is for one email. Its link proves that email, so only a system admin is ever shown it. It is a row of
// its own, and nothing else exists until it is accepted.
package invite

import (
	"cmp"
	"context"
	"time"

	"github.com/gatehouse/gatehouse/internal/account/admission"
	"github.com/gatehouse/gatehouse/internal/account/keeper"
	"github.com/gatehouse/gatehouse/internal/account/linking"
	"github.com/gatehouse/gatehouse/internal/account/mailcode"
	"github.com/gatehouse/gatehouse/internal/account/manage"
	"github.com/gatehouse/gatehouse/internal/account/notice"
	"github.com/gatehouse/gatehouse/internal/account/passkey"
	"github.com/gatehouse/gatehouse/internal/account/passwords"
	"github.com/gatehouse/gatehouse/internal/account/signup"
	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Service is safe for concurrent use.
type Service struct {
	settings  *config.Settings
	db        *store.DB
	keys      *secret.Keys
	audit     *audit.Log
	users     *users.Service
	sessions  *session.Service
	admission *admission.Service
	keepers   *keeper.Set
	codes     *mailcode.Service
	emails    *notice.Queue
	passwords *passwords.Service
	signups   *signup.Service
	links     *linking.Service
	passkeys  *passkey.Service
	manage    *manage.Service
}

// New returns a Service.
func New(
	settings *config.Settings, db *store.DB, keys *secret.Keys, audit *audit.Log, users *users.Service,
	sessions *session.Service, admission *admission.Service, keepers *keeper.Set, codes *mailcode.Service,
	emails *notice.Queue, passwords *passwords.Service, signups *signup.Service, links *linking.Service,
	passkeys *passkey.Service, manage *manage.Service,
) *Service {
	return &Service{
		settings: settings, db: db, keys: keys, audit: audit, users: users, sessions: sessions, admission: admission,
		keepers: keepers, codes: codes, emails: emails, passwords: passwords, signups: signups, links: links,
		passkeys: passkeys, manage: manage,
	}
}

// Summary is an invitation as its senders see it. It never says whether the email has an account.
type Summary struct {
	ID        string    `json:"id"`
	Email     string    `json:"email"`
	Group     string    `json:"group" doc:"The group's slug, or empty."`
	GroupRole string    `json:"group_role" doc:"member or admin. Empty without a group."`
	Role      string    `json:"role"`
	Tenant    string    `json:"tenant" doc:"The tenant's slug, or empty for the default tenant."`
	InvitedBy string    `json:"invited_by" doc:"The sender's email. Empty for a command or the static key."`
	Status    string    `json:"status" enum:"invited,expired,void" doc:"void: the sender has lost the right, or what it offers is gone."`
	CreatedAt time.Time `json:"created_at"`
	ExpiresAt time.Time `json:"expires_at"`
	GroupName string    `json:"-"`
}

// The values of Summary.Status.
const (
	Invited = "invited"
	Expired = "expired"
	Void    = "void"
)

func (s *Service) summarize(i *store.Invitation) Summary {
	status := Invited
	if !s.settings.Now().Before(i.ExpiresAt) {
		status = Expired
	} else if s.admission.CheckInvitation(i) != nil {
		status = Void
	}
	return Summary{
		ID: i.ID, Email: i.Email, Group: i.GroupSlug, GroupRole: string(i.GroupRole), Role: i.Role, Tenant: i.TenantSlug,
		InvitedBy: i.SenderEmail, Status: status, CreatedAt: i.CreatedAt, ExpiresAt: i.ExpiresAt, GroupName: cmp.Or(i.GroupName, i.GroupSlug),
	}
}

// List returns the invitations that are neither accepted nor revoked, the newest first.
func (s *Service) List(ctx context.Context, only store.InvitationFilter, p store.Page) (list []Summary, next string, err error) {
	open, next, err := s.db.OpenInvitations(ctx, only, p)
	list = []Summary{}
	for _, i := range open {
		list = append(list, s.summarize(&i))
	}
	return list, next, err
}

// Waiting returns the invitations that a user can accept without a link, since their email is proved already.
func (s *Service) Waiting(ctx context.Context, userID string, p store.Page) (list []Summary, err error) {
	u, err := s.users.Get(ctx, userID)
	if err != nil || !hasProvedEmail(u) {
		return nil, err
	}
	open, _, err := s.db.OpenInvitations(ctx, store.InvitationFilter{Email: u.Email}, p)
	for _, i := range open {
		if i.GroupID != "" && s.admission.CheckInvitation(&i) == nil && admission.CheckTenant(u, &i) == nil {
			list = append(list, s.summarize(&i))
		}
	}
	return list, err
}

func hasProvedEmail(u *identity.User) bool { return u.ConfirmedEmail() != "" && !u.EmailUnproved }
