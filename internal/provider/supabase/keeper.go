package supabase

import (
	"cmp"
	"context"

	"github.com/gatehouse/gatehouse/internal/account/admission"
	"github.com/gatehouse/gatehouse/internal/account/keeper"
	"github.com/gatehouse/gatehouse/internal/account/notice"
	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/outbox"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// emailField is where a link remembers the email by which Supabase knows the user.
const emailField = "email"

// IdentityProvider is a service that may have users whom Gatehouse has never met.
type IdentityProvider interface {
	HasEmail(ctx context.Context, email string) (bool, error)
}

// Keeper is the keeper.Outside for a project. It is safe for concurrent use.
//
// Without a project it keeps no one, but is still needed: a new password must end a link from the time when there
// was one, or the old password would work again once the project is back in the settings.
type Keeper struct {
	settings  *config.Settings
	db        *store.DB
	audit     *audit.Log
	users     *users.Service
	sessions  *session.Service
	admission *admission.Service
	emails    *notice.Queue
	keepers   *keeper.Set
	project   *Project
	provider  IdentityProvider
	jobs      outbox.Queue[job]
}

// NewKeeper returns a Keeper, for the caller to add to keepers. project and provider may be nil.
func NewKeeper(
	settings *config.Settings, db *store.DB, audit *audit.Log, jobs *outbox.Outbox, users *users.Service, sessions *session.Service,
	admission *admission.Service, emails *notice.Queue, keepers *keeper.Set, project *Project, provider IdentityProvider,
) *Keeper {
	k := &Keeper{
		settings: settings, db: db, audit: audit, users: users, sessions: sessions, admission: admission, emails: emails,
		keepers: keepers, project: project, provider: provider,
	}
	k.jobs = outbox.NewQueue(jobs, outbox.SupabaseSync, k.runJob)
	return k
}

// Link returns a user's Supabase account, or nil.
func (k *Keeper) Link(ctx context.Context, r store.Reader, userID string) (*store.Link, error) {
	if k.project == nil {
		return nil, nil
	}
	return store.OrNil(r.Link(ctx, Name, userID))
}

// Takes is true for the sign-in of someone who has no password anywhere else, since they may be a user of the project.
// With supabase.manage_users it is also true for their new password, and for new users. Only the identity provider,
// if there is one, invites.
func (k *Keeper) Takes(ctx context.Context, task keeper.Task, u *identity.User) (bool, error) {
	if k.project == nil || u.PasswordHash != "" {
		return false, nil
	}
	switch task {
	case keeper.SignIn:
		if _, err := identity.ParseEmailAsSpelled(u.Email); err != nil {
			return false, nil // It is a username at the provider.
		}
		atProvider, err := k.providerHasEmail(ctx, u.Email)
		return !atProvider, err
	case keeper.SetPassword, keeper.CreateUser:
		return k.settings.Supabase.ManageUsers, nil
	case keeper.InviteUser:
		return k.settings.Supabase.ManageUsers && k.provider == nil, nil
	}
	return false, nil
}

// Follow has Supabase told of confirmed emails and deletions, and ends a link that a new password has outdated.
func (k *Keeper) Follow(ctx context.Context, tx *store.Tx, e keeper.Event) error {
	switch e.Kind {
	case keeper.Edited:
		return k.syncEmail(ctx, tx, e.Before, e.User)
	case keeper.PasswordSet:
		// If Supabase has the new password, SetPassword has returned a new link. Otherwise it still has the old one.
		return tx.RemoveLink(ctx, Name, e.User.ID)
	case keeper.Deleted:
		return k.delete(ctx, tx, e.User)
	}
	return nil
}

func (k *Keeper) providerHasEmail(ctx context.Context, email string) (bool, error) {
	if k.provider == nil {
		return false, nil
	}
	return k.provider.HasEmail(ctx, email)
}

// presumedLink is Link, or else the account of the user's own id, from which they may have been imported.
// That link is not stored yet, and its user must confirm their email.
func (k *Keeper) presumedLink(ctx context.Context, u *identity.User) (*store.Link, error) {
	link, err := k.Link(ctx, k.db.Reader, u.ID)
	return cmp.Or(link, &store.Link{Issuer: Name, Subject: u.ID, Synced: store.Synced{MadeHere: true}}), err
}

// newLink is a link that remembers the email by which Supabase knows the user.
// mustConfirm keeps them out until they have confirmed theirs in Gatehouse.
func newLink(userID string, remote *User, mustConfirm bool) *store.Link {
	return &store.Link{Issuer: Name, Subject: remote.ID, UserID: userID, Synced: store.Synced{
		MadeHere: mustConfirm, Fields: map[string]store.SyncedField{emailField: {Theirs: remote.Email}},
	}}
}
