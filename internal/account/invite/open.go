package invite

import (
	"cmp"
	"context"
	"errors"
	"strings"

	"github.com/gatehouse/gatehouse/internal/account/admission"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Opened is an invitation that holds, as whoever has its code sees it.
type Opened struct {
	*store.Invitation
	// MustSignIn says that the email has an account that is in use. The link is no way into that.
	MustSignIn bool
	// Closed says why the invitation cannot make an account, if it cannot.
	Closed error

	// user is the account that the invitee gets. Unless stored is set, it is a draft.
	user   *identity.User
	stored bool
}

// IsFor reports whether a user is the one who has the invitation's email.
func (o *Opened) IsFor(userID string) bool { return o.stored && o.user.ID == userID }

// Open returns the invitation of a code, or why it does not hold. It changes nothing.
func (s *Service) Open(ctx context.Context, code string, by identity.Caller) (*Opened, error) {
	i, err := s.byCode(ctx, code)
	if err != nil {
		return nil, err
	}
	if err := s.admission.CheckInvitation(i); err != nil {
		return nil, err
	}
	if by.TenantID != "" && i.TenantID != by.TenantID && by.Person() == "" {
		return nil, identity.ErrWrongTenant.Saying("This invitation is for another site. Open its link as it was sent.")
	}
	holder, err := store.OrNil(s.db.UserByEmail(ctx, i.Email))
	if err != nil {
		return nil, err
	}
	o := &Opened{Invitation: i, user: holder, stored: holder != nil}
	if holder == nil {
		// A passkey is made for an id, before the account is. So every draft has the same one.
		o.user = s.users.Draft(i.Email, identity.Profile{})
		o.user.ID, o.user.EmailVerified = i.ID, true
	} else if o.MustSignIn, err = s.isInUse(ctx, s.db.Reader, i, holder); o.MustSignIn || err != nil {
		return o, err
	}
	if err := s.links.MayProveByEmail(ctx, o.user); errors.Is(err, identity.ErrAccountConflict) {
		o.MustSignIn = true
		return o, nil
	} else if err != nil {
		return nil, err
	}
	if o.Closed = s.admission.MayBringNewUser(ctx, s.db.Reader, i); identity.IsOutage(o.Closed) {
		return nil, o.Closed
	}
	return o, nil
}

func (s *Service) byCode(ctx context.Context, code string) (*store.Invitation, error) {
	i, err := store.OrNil(s.db.InvitationByDigest(ctx, secret.Digest(strings.TrimSpace(code))))
	if i == nil {
		return nil, cmp.Or(err, error(admission.ErrUnknownInvitation))
	}
	return i, nil
}

// isInUse reports whether an account is more than a place that is held for the email's owner. Such a place is either
// the account that was made for this invitation, or one that nobody has confirmed.
func (s *Service) isInUse(ctx context.Context, r store.Reader, i *store.Invitation, u *identity.User) (bool, error) {
	awaits := i.UserID == u.ID && i.Stamp == s.codes.Stamp(u)
	if !identity.SameEmail(u.Email, i.Email) || u.Usable() != nil || (!awaits && (u.EmailVerified || u.IsAdmin)) {
		return true, nil
	}
	signedIn, signInErr := r.HasSignedIn(ctx, u.ID)
	totp, totpErr := r.TOTP(ctx, u.ID)
	typedAt, err := s.users.EmailTypedAt(ctx, r, u)
	if err := cmp.Or(signInErr, totpErr, err); err != nil {
		return true, err
	}
	return signedIn || totp.Confirmed || (typedAt != nil && !awaits), nil
}
