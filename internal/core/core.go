// Package core is the wiring: it opens the database, and builds every other package by hand. It also has what an
// operator does to an installation as a whole.
package core

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/gatehouse/gatehouse/internal/account/admission"
	"github.com/gatehouse/gatehouse/internal/account/delegation"
	"github.com/gatehouse/gatehouse/internal/account/factor"
	"github.com/gatehouse/gatehouse/internal/account/federation"
	"github.com/gatehouse/gatehouse/internal/account/invite"
	"github.com/gatehouse/gatehouse/internal/account/linking"
	"github.com/gatehouse/gatehouse/internal/account/manage"
	"github.com/gatehouse/gatehouse/internal/account/oauth"
	"github.com/gatehouse/gatehouse/internal/account/passkey"
	"github.com/gatehouse/gatehouse/internal/account/passwords"
	"github.com/gatehouse/gatehouse/internal/account/profile"
	"github.com/gatehouse/gatehouse/internal/account/signin"
	"github.com/gatehouse/gatehouse/internal/account/signup"
	"github.com/gatehouse/gatehouse/internal/account/transfer"
	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/feature/billing"
	"github.com/gatehouse/gatehouse/internal/feature/group"
	"github.com/gatehouse/gatehouse/internal/feature/plan"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/feature/tenant"
	"github.com/gatehouse/gatehouse/internal/feature/webhook"
	"github.com/gatehouse/gatehouse/internal/infra/mail"
	"github.com/gatehouse/gatehouse/internal/infra/outbox"
	"github.com/gatehouse/gatehouse/internal/infra/ratelimit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/provider/keycloak"
	"github.com/gatehouse/gatehouse/internal/request/authn"
	"github.com/gatehouse/gatehouse/internal/request/upstream"
)

// DatabaseFile is the SQLite database's name in data_dir.
const DatabaseFile = "gatehouse.db"

// Core is an open installation. Only the library's entry point and the commands hold one.
type Core struct {
	Settings *config.Settings
	DB       *store.DB
	Keys     *secret.Keys
	Signer   *session.Keyring
	Outbox   *outbox.Outbox
	Limiter  *ratelimit.Limiter

	Audit    *audit.Log
	Sessions *session.Service
	Groups   *group.Service
	Tenants  *tenant.Service
	Meters   *plan.Meters
	Billing  *billing.Service
	Webhooks []*webhook.Receiver

	Users       *users.Service
	Admission   *admission.Service
	Factors     *factor.Service
	Federation  *federation.Service
	Links       *linking.Service
	SignIns     *signin.Service
	Passkeys    *passkey.Service
	Passwords   *passwords.Service
	Profiles    *profile.Service
	Signups     *signup.Service
	Manage      *manage.Service
	Invites     *invite.Service
	Transfer    *transfer.Service
	Delegations *delegation.Service
	// OAuth is nil unless a rule has oauth.
	OAuth *oauth.Service
	// Migrator is nil unless the method is keycloak.
	Migrator *keycloak.Migrator

	mailer      *mail.Sender
	hasher      *secret.Hasher
	upstreams   *upstream.Transport
	outside     outside
	issuers     []authn.Issuer
	revalidator authn.Revalidator
}

// Open creates or migrates the database. It calls no other service.
func Open(ctx context.Context, s *config.Settings) (*Core, error) {
	c, err := prepare(s)
	if err != nil {
		return nil, err
	}
	db, err := openDatabase(ctx, s)
	if err != nil {
		return nil, err
	}
	c.DB, c.Audit = db, audit.New(s, db)
	if c.Keys, c.Signer, err = openKeys(ctx, s, db); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	if c.Limiter, err = ratelimit.New(s, c.Keys); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	c.hasher = secret.NewHasher(s.HashCost())
	c.outside = connect(s, c.Keys, c.hasher)
	c.wire()
	return c, nil
}

// prepare reads the files that the settings name.
func prepare(s *config.Settings) (c *Core, err error) {
	c = &Core{Settings: s}
	if c.mailer, err = mail.New(s); err != nil {
		return nil, err
	}
	c.upstreams, err = upstream.New(s)
	return c, err
}

// inheritFrom completes a Core with what lasts of one that has earlier settings. Only one of the two is to be closed.
func (c *Core) inheritFrom(earlier *Core) {
	c.DB, c.Audit, c.Keys, c.Signer = earlier.DB, earlier.Audit, earlier.Keys, earlier.Signer
	c.Limiter, c.hasher, c.outside = earlier.Limiter.With(c.Settings), earlier.hasher, earlier.outside
	c.wire()
}

// wire builds all that follows the settings.
func (c *Core) wire() {
	s, db := c.Settings, c.DB
	c.Outbox = outbox.New(s, db, c.Keys)
	c.Groups, c.Tenants = group.New(s, db, c.Audit), tenant.New(s, db, c.Audit)
	c.Meters, c.Billing = plan.NewMeters(s, db), billing.New(s, db, c.Audit, c.Outbox)
	c.Webhooks = webhook.Watch(s, db, c.Outbox)
	c.wireAccounts()
}

// Close closes the database.
func (c *Core) Close() error {
	c.outside.close()
	c.closeWebhooks()
	c.Limiter.Close()
	return c.DB.Close()
}

func (c *Core) closeWebhooks() {
	for _, r := range c.Webhooks {
		r.Close()
	}
}

func openDatabase(ctx context.Context, s *config.Settings) (*store.DB, error) {
	if s.DatabaseURL != "" {
		return store.OpenPostgres(ctx, s.DatabaseURL)
	}
	if err := os.MkdirAll(s.DataDir, 0o700); err != nil {
		return nil, fmt.Errorf("data_dir: %w", err)
	}
	return store.OpenSQLite(ctx, filepath.Join(s.DataDir, DatabaseFile))
}

// openKeys makes the signing key on the first start. On later ones, opening it proves that the secret key is the same.
func openKeys(ctx context.Context, s *config.Settings, db *store.DB) (*secret.Keys, *session.Keyring, error) {
	sealed, err := db.SigningKeys(ctx)
	if err == nil {
		err = settleSecretKey(s, sealed)
	}
	if err != nil {
		return nil, nil, err
	}
	secretKey, err := loadSecretKey(s, len(sealed) == 0)
	if err != nil {
		return nil, nil, err
	}
	keys, err := secret.NewKeys(secretKey)
	if err == nil && len(sealed) == 0 {
		err = db.Write(ctx, func(tx *store.Tx) error { return initialize(ctx, s, tx, keys) })
	}
	if err != nil {
		return nil, nil, err
	}
	instance, err := db.Instance(ctx)
	if err != nil {
		return nil, nil, err
	}
	keyring, err := session.OpenKeyring(ctx, db, keys)
	db.OnChange(store.SigningKeysTopic, func(ctx context.Context) error {
		err := keyring.Reload(ctx)
		if errors.Is(err, secret.ErrSealed) {
			// This server was cut off while the key was changed. It must neither honour the old key nor seal with it.
			s.Logger.Error("the database's secret key has been changed, so this server refuses everything; restart it with the new key")
			_ = db.Close()
		}
		return err
	})
	return keys, keyring, orWrongKey(cmp.Or(err, keys.LoadFormerKeys(instance.FormerKeys)))
}

func orWrongKey(err error) error {
	if errors.Is(err, secret.ErrSealed) {
		return errors.New("secret_key is not the one that this database was created with; restore that key, or the last that it was changed to")
	}
	return err
}

func initialize(ctx context.Context, s *config.Settings, tx *store.Tx, keys *secret.Keys) error {
	instance, err := tx.LockInstance(ctx)
	if err != nil || instance.ID != "" {
		return err // Another process was first.
	}
	instance.ID = rand.Text()
	if err := tx.SaveInstance(ctx, instance); err != nil {
		return err
	}
	id, sealed, err := secret.NewSigningKey(keys)
	if err != nil {
		return err
	}
	return tx.AddSigningKey(ctx, id, sealed, s.Now())
}
