package keycloak

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"

	"github.com/gatehouse/gatehouse/internal/account/keeper"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// A link remembers what both sides held when they were last in step. A field that has changed here since is sent;
// otherwise one that has changed there is taken. So neither side's edit is lost to the other's stale copy,
// and it does not matter how late or how often a sync runs.

var (
	// errShutOut means that Keycloak has disabled or deleted the user.
	errShutOut = identity.ErrInvalidToken.Saying("The identity provider has disabled or deleted this account.")
)

// keycloakJob brings Keycloak up to date with one user: it syncs UserID, or deletes Subject.
type keycloakJob struct {
	UserID  string `json:"user_id,omitempty"`
	Subject string `json:"subject,omitempty"`
}

func (s *Service) updateKeycloak(ctx context.Context, job keycloakJob) error {
	switch {
	case s.Keycloak == nil:
		return errors.New("a change is waiting for the method to be keycloak again")
	case job.Subject != "":
		return s.Keycloak.DeleteUser(ctx, job.Subject)
	}
	if err := s.Sync(ctx, job.UserID); !errors.Is(err, keeper.ErrNotLinked) && identity.IsOutage(err) {
		return err
	}
	return nil
}

// Link returns a user's Keycloak account, or keeper.ErrNotLinked.
func (s *Service) Link(ctx context.Context, r store.Reader, userID string) (*store.Link, error) {
	if s.Keycloak == nil {
		return nil, keeper.ErrNotLinked
	}
	link, err := r.Link(ctx, s.Provider.Name(), userID)
	if errors.Is(err, store.ErrNotFound) {
		return nil, keeper.ErrNotLinked
	}
	return link, err
}

// SendChanges has Keycloak told about what this transaction changed in a user.
func (s *Service) SendChanges(ctx context.Context, tx *store.Tx, was, u *identity.User) error {
	if !slices.ContainsFunc(mirror, func(m mirrored) bool { return m.ours(was) != m.ours(u) }) {
		return nil
	}
	link, err := s.Link(ctx, tx.Reader, u.ID)
	if err != nil {
		return keeper.UnlessNotLinked(err)
	}
	// What came from Keycloak in the first place is in step already.
	if !slices.ContainsFunc(mirror, func(m mirrored) bool { return m.ours(was) != m.ours(u) && link.Synced.Fields[m.name].Ours != m.ours(u) }) {
		return nil
	}
	return s.keycloakJobs.Now(ctx, tx, keycloakJob{UserID: u.ID})
}

// Sync brings a user and their Keycloak account into step. It returns errShutOut if they cannot sign in there.
func (s *Service) Sync(ctx context.Context, userID string) (err error) {
	// After sending, look again: a parallel sync may have sent an older value later.
	for round, sent := 0, true; sent && round < 3; round++ {
		sent, err = s.syncOnce(ctx, userID)
	}
	return err
}

func (s *Service) syncOnce(ctx context.Context, userID string) (sent bool, err error) {
	link, err := s.Link(ctx, s.DB.Reader, userID)
	if err != nil {
		return false, err
	}
	user, err := s.Users.Get(ctx, userID)
	if err != nil {
		return false, err
	}
	remote, err := s.Keycloak.User(ctx, link.Subject)
	if errors.Is(err, ErrNotFound) {
		return false, errShutOut
	} else if err != nil {
		return false, err
	}

	var toSend, toTake []mirrored
	for _, m := range mirror {
		// Where the two have never been compared, Keycloak's value stands unless it has none.
		last, compared := link.Synced.Fields[m.name]
		switch {
		case m.ours(user) != last.Ours && (compared || m.theirs(remote) == ""):
			toSend = append(toSend, m)
		case m.theirs(remote) != last.Theirs:
			toTake = append(toTake, m)
		}
	}
	if len(toSend) > 0 {
		if remote, err = s.send(ctx, user, remote, toSend); err != nil {
			return false, err
		}
	}
	if len(toSend)+len(toTake) > 0 {
		err = s.DB.Write(ctx, func(tx *store.Tx) error {
			_, err := s.Users.Edit(ctx, tx, userID, func(u *identity.User) error { return s.settle(ctx, tx, u, link, user, remote, toSend, toTake) })
			return err
		})
	}
	if err == nil && !keeper.ValueOr(remote.Enabled, false) {
		err = errShutOut
	}
	return len(toSend) > 0, err
}

// send writes some of a user's fields, and returns the account as Keycloak then has it.
func (s *Service) send(ctx context.Context, u *identity.User, remote *User, fields []mirrored) (*User, error) {
	k := *remote
	k.Enabled, k.Attributes = nil, maps.Clone(remote.Attributes)
	for _, m := range fields {
		m.push(u, &k)
	}
	write := func() error { return s.Keycloak.UpdateUser(ctx, &k) }
	err := s.writeFitted(ctx, &k, remote, write)
	if errors.Is(err, ErrExists) {
		s.Settings.Logger.WarnContext(ctx, "another Keycloak account has a user's new email address; theirs keeps the old one", "user", u.ID)
		k.Email, k.EmailVerified = remote.Email, remote.EmailVerified
		err = write()
	}
	if err != nil {
		return nil, err
	}
	return s.Keycloak.User(ctx, remote.ID)
}

// settle records a sync on the locked user u. link and read are what it began from.
func (s *Service) settle(ctx context.Context, tx *store.Tx, u *identity.User, link *store.Link, read *identity.User, remote *User, sent, toTake []mirrored) error {
	current, err := s.Link(ctx, tx.Reader, u.ID)
	if err != nil {
		return err
	}
	fields := map[string]store.SyncedField{}
	maps.Copy(fields, current.Synced.Fields)
	for _, m := range sent {
		fields[m.name] = store.SyncedField{Ours: m.ours(read), Theirs: m.theirs(remote)}
	}
	toTake = slices.DeleteFunc(slices.Clone(toTake), func(m mirrored) bool {
		return m.ours(u) != m.ours(read) || fields[m.name] != link.Synced.Fields[m.name] // Someone has been quicker.
	})
	for _, m := range toTake {
		if err := s.take(ctx, tx, u, m, m.theirs(remote)); err != nil {
			return err
		}
		fields[m.name] = store.SyncedField{Ours: m.ours(u), Theirs: m.theirs(remote)}
	}
	current.Synced.Fields = fields
	return tx.SaveLink(ctx, current)
}

// take gives u Keycloak's value of a field. An address that is someone else's here stays theirs.
func (s *Service) take(ctx context.Context, tx *store.Tx, u *identity.User, m mirrored, value string) error {
	next := *u
	if m.pull != nil {
		m.pull(&next, value)
	}
	if next.Email != u.Email {
		if holder, err := s.Users.ClaimEmail(ctx, tx, next.Email); holder != nil || err != nil {
			return err
		}
	}
	*u = next
	return nil
}

// Revalidate asks the provider whether a user, and their session, still stand, and ends what does not.
// It also takes over their profile. token is the bearer token in use, if that is known.
func (s *Service) Revalidate(ctx context.Context, id *identity.Identity, byCookie bool, token string) error {
	userErr := s.checkAtKeycloak(ctx, id.UserID)
	if errors.Is(userErr, ErrDenied) {
		userErr = nil // The session's own check needs no admin API.
	}
	if userErr != nil && !identity.IsOutage(userErr) {
		return userErr
	}
	if _, err := s.sessions.Confirm(ctx, id, byCookie, token); err != nil {
		return err
	}
	return userErr
}

// Confirm is the check for a sensitive request: the provider must say yes, now.
func (s *Service) Confirm(ctx context.Context, id *identity.Identity, byCookie bool, token string) error {
	if byProvider, err := s.sessions.Confirm(ctx, id, byCookie, token); byProvider || err != nil {
		return err
	}
	return s.checkAtKeycloak(ctx, id.UserID)
}

func (s *Service) checkAtKeycloak(ctx context.Context, userID string) error {
	err := keeper.UnlessNotLinked(s.Sync(ctx, userID))
	if errors.Is(err, errShutOut) {
		if _, err := s.Users.Update(ctx, userID, func(tx *store.Tx, u *identity.User) error {
			return s.sessions.RevokeAll(ctx, tx, u, identity.Caller{}, false, "ended_at_provider")
		}); err != nil {
			return err
		}
	}
	return err
}

// SyncFromKeycloak is a sync of the fields that a token has, which works without the admin API.
func (s *Service) SyncFromKeycloak(ctx context.Context, tx *store.Tx, u *identity.User, g *sso.Grant, email string, verified bool) error {
	link, err := s.Link(ctx, tx.Reader, u.ID)
	if err != nil {
		return err
	}
	remote := &User{Email: email, EmailVerified: &verified, FirstName: g.Claims.GivenName, LastName: g.Claims.FamilyName}
	var toTake []mirrored
	for _, m := range mirror {
		// A bearer token can be older than what we know.
		last, compared := link.Synced.Fields[m.name]
		if value := m.theirs(remote); value != "" && value != last.Theirs && (!compared || (g.Access != "" && m.ours(u) == last.Ours)) {
			toTake = append(toTake, m)
		}
	}
	if read := *u; len(toTake) > 0 {
		if err := s.settle(ctx, tx, u, link, &read, remote, nil, toTake); err != nil {
			return err
		}
	}
	if link.Synced.MadeHere && !u.EmailVerified {
		return identity.ErrUnconfirmed // Even if the realm does not insist: signup.allow let them in by this address.
	}
	u.PasswordHash, u.PreferredUsername = "", cmp.Or(u.PreferredUsername, identity.CleanText(g.Claims.PreferredUsername, 255))
	return nil
}
