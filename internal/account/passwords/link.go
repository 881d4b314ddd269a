package passwords

import (
	"cmp"
	"context"
	"net/url"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/account/mailcode"
	"github.com/gatehouse/gatehouse/internal/account/notice"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

const (
	// linkLife allows for a link that is passed on by hand.
	linkLife = 24 * time.Hour
	// adminStamp begins the stamp of an admin's link. The user's stamp follows, and the admin's id and stamp if they are a user.
	adminStamp = "admin "
)

// ResetLink returns a link with which a user chooses a new password, for an admin to pass on. Nothing is mailed.
func (s *Service) ResetLink(ctx context.Context, userID string, by identity.Caller) (link string, err error) {
	user, err := s.users.Get(ctx, userID)
	switch err = cmp.Or(err, s.settings.RequirePasswords()); {
	case err != nil:
		return "", err
	case user.Email == "":
		return "", identity.ErrBadRequest.Saying("This user has no email address, and so no password.")
	case user.Status == identity.Locked:
		return "", identity.ErrBadRequest.Saying("This user is locked. Unlock them first.")
	case user.IsAdmin && by.SessionID != "":
		// Otherwise a browser that was left open would be enough to take an admin's account for good.
		if err := s.sessions.RequireRecent(ctx, s.db.Reader, by); err != nil {
			return "", err
		}
	}
	origin, err := notice.OriginFor(ctx, s.settings, s.db.Reader, user, user.LastTenantID())
	if err != nil {
		return "", err
	}
	c := store.Code{Purpose: mailcode.Reset, Email: user.Email, UserID: user.ID, Stamp: adminStamp + s.codes.Stamp(user)}
	if by.Person() != "" {
		maker, err := s.users.Get(ctx, by.UserID)
		if err != nil {
			return "", err
		}
		c.Stamp += " " + maker.ID + " " + s.codes.Stamp(maker)
	}
	err = s.db.Write(ctx, func(tx *store.Tx) error {
		code, err := s.codes.IssueLink(ctx, tx, c, linkLife)
		if err != nil {
			return err
		}
		link = origin + s.settings.Path("/auth/reset?"+url.Values{"email": {user.Email}, "code": {code}}.Encode())
		return s.audit.Record(ctx, tx, audit.Event{Type: audit.ResetLinkMade, UserID: user.ID, By: by})
	})
	return link, err
}

// checkAdminsLink refuses an admin's link once the password has changed, or its maker is no admin any more.
// It also ends when the maker is signed out everywhere, since a thief may have made it with their session.
func (s *Service) checkAdminsLink(ctx context.Context, user *identity.User, stamp string) error {
	rest, byAdmin := strings.CutPrefix(stamp, adminStamp)
	userStamp, rest, _ := strings.Cut(rest, " ")
	makerID, makerStamp, _ := strings.Cut(rest, " ")
	switch {
	case !byAdmin:
		return nil
	case userStamp != s.codes.Stamp(user):
		return identity.ErrInvalidCode
	case makerID == "":
		return nil
	}
	maker, err := store.OrNil(s.db.User(ctx, makerID))
	if err == nil && (maker == nil || !maker.IsAdmin || maker.Usable() != nil || makerStamp != s.codes.Stamp(maker)) {
		return identity.ErrInvalidCode
	}
	return err
}
