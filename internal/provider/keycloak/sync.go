package keycloak

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/gatehouse/gatehouse/internal/account/federation"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/outbox"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// A link remembers what both sides held at the last sync. A field that has changed in Gatehouse since is sent;
// otherwise one that has changed in Keycloak is taken. So neither side's edit is lost to the other's stale copy,
// and it does not matter how late or how often a sync runs.

// job brings Keycloak up to date with one user: it syncs UserID, or deletes Subject.
type job struct {
	UserID  string `json:"user_id,omitempty"`
	Subject string `json:"subject,omitempty"`
	// Reclaimed says that a stranger registered the account, so that it goes even if the realm has put it into a directory.
	Reclaimed bool `json:"reclaimed,omitempty"`
}

// HoldJobs keeps the jobs from a time when the method was keycloak waiting, for as long as the outbox keeps any.
func HoldJobs(jobs *outbox.Outbox) {
	outbox.NewQueue(jobs, outbox.KeycloakSync, func(context.Context, job) error {
		return errors.New("a change is waiting for the method to be keycloak again")
	})
}

func (k *Keeper) runJob(ctx context.Context, j job) error {
	if j.Reclaimed {
		return k.admin.DeleteUser(ctx, j.Subject)
	}
	if j.Subject != "" {
		return k.deleteUnlessForeign(ctx, j.Subject)
	}
	if _, err := k.sync(ctx, j.UserID); identity.IsOutage(err) {
		return err
	}
	return nil
}

// sendChanges has Keycloak told about what this transaction changed in a user.
func (k *Keeper) sendChanges(ctx context.Context, tx *store.Tx, was, u *identity.User) error {
	if k.admin.unused || !slices.ContainsFunc(syncedFields, func(m syncedField) bool { return m.ours(was) != m.ours(u) }) {
		return nil
	}
	link, err := k.Link(ctx, tx.Reader, u.ID)
	if link == nil {
		return err
	}
	// What came from Keycloak in the first place need not go back.
	if !slices.ContainsFunc(syncedFields, func(m syncedField) bool {
		return m.ours(was) != m.ours(u) && link.Synced.Fields[m.name].Ours != m.ours(u)
	}) {
		return nil
	}
	return k.jobs.Now(ctx, tx, job{UserID: u.ID})
}

// sync makes a user and their Keycloak account agree, if they have one.
func (k *Keeper) sync(ctx context.Context, userID string) (status federation.Status, err error) {
	if k.admin.unused {
		return federation.Unknown, nil
	}
	// After sending, look again: a parallel sync may have sent an older value later.
	for round, sent := 0, true; sent && round < 3; round++ {
		status, sent, err = k.syncOnce(ctx, userID)
	}
	return status, err
}

func (k *Keeper) syncOnce(ctx context.Context, userID string) (status federation.Status, sent bool, err error) {
	link, err := k.Link(ctx, k.db.Reader, userID)
	if link == nil {
		return federation.Unknown, false, err
	}
	user, err := k.users.Get(ctx, userID)
	if err != nil {
		return federation.Unknown, false, err
	}
	remote, err := k.admin.User(ctx, link.Subject)
	if errors.Is(err, ErrNotFound) {
		return federation.Disabled, false, nil
	} else if err != nil {
		return federation.Unknown, false, err
	}

	if status, err = k.admin.statusOf(ctx, remote); err != nil {
		return status, false, err
	}

	var toSend, toTake []syncedField
	for _, m := range syncedFields {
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
		if remote, err = k.send(ctx, user, remote, toSend); err != nil {
			return federation.Unknown, false, err
		}
		if status, err = k.admin.statusOf(ctx, remote); err != nil {
			return status, false, err
		}
	}
	if len(toSend)+len(toTake) > 0 {
		_, err = k.users.Update(ctx, userID, func(tx *store.Tx, u *identity.User) error {
			return k.recordSync(ctx, tx, u, link, user, remote, toSend, toTake)
		})
	}
	if errors.Is(err, store.ErrNotFound) {
		return federation.Unknown, false, nil // The link has been removed meanwhile.
	}
	return status, len(toSend) > 0, err
}

// send writes some of a user's fields, and returns the account as Keycloak then has it.
func (k *Keeper) send(ctx context.Context, u *identity.User, remote *User, fields []syncedField) (*User, error) {
	next := *remote
	next.Enabled, next.Attributes = nil, maps.Clone(remote.Attributes)
	for _, m := range fields {
		m.push(u, &next)
	}
	write := func() error { return k.admin.UpdateUser(ctx, &next) }
	err := k.writeWithinProfile(ctx, &next, remote, write)
	if errors.Is(err, ErrExists) {
		k.settings.Logger.WarnContext(ctx, "another Keycloak account has a user's new email address; theirs keeps the old one", "user", u.ID)
		next.Email, next.EmailVerified = remote.Email, remote.EmailVerified
		err = write()
	}
	switch refusal, refused := errors.AsType[*Refusal](err); {
	case refused && next.Enabled != nil && len(refusal.Fields) > 0:
		// Keycloak takes no change, not even a lock, to an account that lacks a required attribute.
		for _, name := range refusal.Fields {
			next.Set(name, cmp.Or(next.Get(name), noName))
		}
		if err = write(); err != nil {
			err = fmt.Errorf("lock or unlock the account %s, whose fields %v need mending in Keycloak: %w", remote.ID, refusal.Fields, err)
		}
	case refused:
		k.settings.Logger.WarnContext(ctx, "Keycloak takes no change to a user's account", "user", u.ID, "fields", refusal.Fields, "reason", refusal.Reason)
		err = nil
	}
	if err != nil {
		return nil, err
	}
	return k.admin.User(ctx, remote.ID)
}

// recordSync records a sync on the user u. link and read are what it began from. The user's row must be locked.
func (k *Keeper) recordSync(ctx context.Context, tx *store.Tx, u *identity.User, link *store.Link, read *identity.User, remote *User, sent, toTake []syncedField) error {
	current, err := tx.Link(ctx, k.issuer, u.ID)
	if err != nil {
		return err
	}
	fields := map[string]store.SyncedField{}
	maps.Copy(fields, current.Synced.Fields)
	for _, m := range sent {
		fields[m.name] = store.SyncedField{Ours: m.ours(read), Theirs: m.theirs(remote)}
	}
	toTake = slices.DeleteFunc(slices.Clone(toTake), func(m syncedField) bool {
		return m.ours(u) != m.ours(read) || fields[m.name] != link.Synced.Fields[m.name] // A parallel edit or sync came first.
	})
	for _, m := range toTake {
		if err := k.take(ctx, tx, u, m, m.theirs(remote)); err != nil {
			return err
		}
		fields[m.name] = store.SyncedField{Ours: m.ours(u), Theirs: m.theirs(remote)}
	}
	current.Synced.Fields = fields
	return tx.SaveLink(ctx, current)
}

// take gives u Keycloak's value of a field. An email that another user has in Gatehouse stays theirs.
func (k *Keeper) take(ctx context.Context, tx *store.Tx, u *identity.User, m syncedField, value string) error {
	next := *u
	if m.pull != nil {
		m.pull(&next, value)
	}
	if next.Email != u.Email {
		if holder, err := k.users.ClaimEmail(ctx, tx, next.Email); holder != nil || err != nil {
			return err
		}
	}
	*u = next
	return nil
}
