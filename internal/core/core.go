// Package core opens the database and wires the features together. The library puts HTTP on top of it;
// the commands use it as it is.
package core

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/gatehouse/gatehouse/internal/account"
	"github.com/gatehouse/gatehouse/internal/account/admission"
	"github.com/gatehouse/gatehouse/internal/account/factor"
	"github.com/gatehouse/gatehouse/internal/account/guess"
	"github.com/gatehouse/gatehouse/internal/account/keeper"
	"github.com/gatehouse/gatehouse/internal/account/mailcode"
	"github.com/gatehouse/gatehouse/internal/account/notice"
	"github.com/gatehouse/gatehouse/internal/account/passkey"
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
	"github.com/gatehouse/gatehouse/internal/infra/mail"
	"github.com/gatehouse/gatehouse/internal/infra/outbox"
	"github.com/gatehouse/gatehouse/internal/infra/ratelimit"
	"github.com/gatehouse/gatehouse/internal/infra/sso"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/provider/keycloak"
	"github.com/gatehouse/gatehouse/internal/provider/supabase"
)

// DatabaseFile is the SQLite database's name in data_dir.
const DatabaseFile = "gatehouse.db"

// Core is an open installation.
type Core struct {
	account.Deps
	Sessions *session.Service
	Accounts *account.Service
	Transfer *transfer.Service
	// Migrator is nil unless the method is keycloak.
	Migrator       *keycloak.Migrator
	SupabaseKeeper *supabase.Keeper
	Passkeys       *passkey.Service
	Groups         *group.Service
	Tenants        *tenant.Service
	Meters         *plan.Meters
	Billing        *billing.Service
	Limiter        *ratelimit.Limiter
}

// Open creates or migrates the database. It calls no other service.
func Open(ctx context.Context, s *config.Settings) (*Core, error) {
	mailer, err := mail.New(s)
	if err != nil {
		return nil, err
	}
	db, err := openDatabase(ctx, s)
	if err != nil {
		return nil, err
	}
	d := account.Deps{Settings: s, DB: db, Audit: audit.New(s, db)}
	if d.Keys, d.Signer, err = openKeys(ctx, s, db); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	limiter, err := ratelimit.New(s, d.Keys)
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	d.Outbox = outbox.New(s, db, d.Keys)
	d.Guesses, d.Codes, d.Admission = guess.New(s, db, d.Keys), mailcode.New(s, db, d.Keys, d.Audit), admission.New(s, db, d.Keys, d.Audit)
	var issuers session.Issuers
	var linked []users.Issuer
	var minter *keycloak.Sessions
	hasher := secret.NewHasher(s.HashCost())
	var fallback keeper.Keeper = keeper.NewLocal(hasher)
	if s.UsesSupabase() {
		d.Supabase = supabase.New(s)
		issuers.Others = append(issuers.Others, supabase.Name)
		linked = append(linked, users.Issuer{Name: supabase.Name})
	}
	if s.UsesSSO() {
		d.Provider = sso.New(s)
		issuers.Provider = d.Provider
		linked = append(linked, users.Issuer{Name: d.Provider.Name(), VerifiesEmail: true})
	}
	if s.Method == config.MethodOIDC {
		fallback = keeper.NewOIDC(d.Provider)
	}
	if s.Method == config.MethodKeycloak {
		d.Keycloak = keycloak.NewAdmin(s, d.Provider)
		minter = keycloak.NewSessions(d.Keycloak, d.Keys)
		issuers.Admin = minter
	}
	sessions, payments := session.New(s, db, d.Keys, d.Signer, d.Audit, d.Outbox, issuers), billing.New(s, db, d.Audit, d.Outbox)
	keepers := keeper.NewSet(db, fallback)
	d.Users = users.New(s, db, d.Audit, keepers, linked)
	var (
		realm      *keycloak.Keeper
		migrator   *keycloak.Migrator
		resets     notice.ResetSender
		provider   supabase.IdentityProvider
		linkIssuer string
	)
	directory := account.NoDirectory(d.Users)
	if d.Keycloak != nil {
		realm = keycloak.NewKeeper(s, db, d.Audit, d.Outbox, d.Users, sessions, keepers, hasher, d.Keycloak)
		keepers.Add(realm)
		resets, provider, directory, linkIssuer = realm, realm, keycloak.NewDirectory(realm, minter), d.Provider.Name()
	} else {
		keycloak.HoldJobs(d.Outbox)
	}
	d.Emails = notice.NewQueue(s, db, d.Keys, d.Outbox, notice.NewSender(s, d.Users, d.Admission, d.Codes, mailer, resets))
	if realm != nil {
		migrator = keycloak.NewMigrator(realm, d.Emails)
	}
	project := supabase.NewKeeper(s, db, d.Audit, d.Outbox, d.Users, sessions, d.Admission, d.Emails, keepers, d.Supabase, provider)
	keepers.Add(project)
	d.Factors = factor.New(s, db, d.Keys, d.Audit, d.Users, sessions, d.Emails)
	accounts := &account.Service{Deps: d, Sessions: sessions, Keepers: keepers, Billing: payments, Directory: directory}
	return &Core{
		Deps: d, Sessions: sessions, Accounts: accounts, Passkeys: passkey.New(s, db, d.Keys, d.Audit, d.Users, sessions, d.Factors, accounts), Meters: plan.NewMeters(s, db), Billing: payments,
		Groups: group.New(s, db, d.Audit), Tenants: tenant.New(s, db, d.Audit), Limiter: limiter, Migrator: migrator, SupabaseKeeper: project,
		Transfer: transfer.New(s, db, d.Audit, d.Users, d.Admission, linkIssuer),
	}, nil
}

// Close closes the database. End Run first.
func (c *Core) Close() error {
	if c.Provider != nil {
		c.Provider.Close()
	}
	if c.Supabase != nil {
		c.Supabase.Close()
	}
	c.Limiter.Close()
	return c.DB.Close()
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
	return keys, keyring, orWrongKey(cmp.Or(err, keys.Remember(instance.FormerKeys)))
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
