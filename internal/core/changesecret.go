package core

import (
	"context"
	"errors"
	"fmt"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// purposes has the purpose of each sealed column, which the row's owner completes.
var purposes = map[store.SealedColumn]string{
	store.SealedSigningKeys: secret.SigningKeyPurpose, store.SealedProviderTokens: secret.ProviderTokensPurpose,
	store.SealedTOTPSeeds: secret.TOTPSeedPurpose, store.SealedJobs: secret.JobPurpose,
	store.SealedACMEAccounts: secret.ACMEAccountPurpose, store.SealedACMEChallenges: secret.ACMEChallengePurpose,
	store.SealedCertificates: secret.CertificatePurpose, store.SealedLongLinks: secret.LongLinkPurpose,
}

// SecretChange is a change of the secret key.
type SecretChange struct {
	// NewKey is to replace the setting secret_key. Without that setting, a new key is made in data_dir.
	NewKey string
	// EndTokens drops the old signing keys at once, and not when their tokens have expired.
	EndTokens bool
}

// ChangeSecret moves the database to a new secret key, in one transaction, and returns what that key gives.
// No server may be running. Afterwards the Core is good only for closing.
func (c *Core) ChangeSecret(ctx context.Context, change SecretChange, by identity.Caller) (next *secret.Keys, err error) {
	err = c.DB.WriteAlone(ctx, func(ctx context.Context, tx *store.Tx) (err error) {
		if c.Settings.SecretKey == "" { // The key is on disk before anything depends on it.
			if change.NewKey, err = draftSecretKey(c.Settings.DataDir); err != nil {
				return err
			}
		}
		if next, err = secret.NewKeys(change.NewKey); err != nil {
			return err
		}
		if err := c.reseal(ctx, tx, next); err != nil {
			return err
		}
		if err := c.replaceSigningKey(ctx, tx, next, change.EndTokens); err != nil {
			return err
		}
		return c.Audit.Record(ctx, tx, audit.Event{Type: audit.SecretChanged, By: by})
	})
	if err != nil {
		return nil, err
	}
	sealed, err := c.DB.SigningKeys(ctx)
	if err == nil {
		err = settleSecretKey(c.Settings, sealed)
	}
	if err = errors.Join(err, c.DB.Scrub(ctx)); err != nil {
		return nil, fmt.Errorf("the database has the new secret key, but tidying up failed: %w", err)
	}
	return next, nil
}

func (c *Core) reseal(ctx context.Context, tx *store.Tx, next *secret.Keys) error {
	instance, err := tx.LockInstance(ctx)
	if err != nil {
		return err
	}
	for column, purpose := range purposes {
		err := tx.Reseal(ctx, column, func(owner, sealed string) (string, error) { return next.Reseal(c.Keys, purpose+owner, sealed) })
		if err != nil {
			return err
		}
	}
	newest, err := tx.NewestSession(ctx)
	if err != nil {
		return err
	}
	if instance.FormerKeys, err = next.SealFormerKeys(c.Keys, newest); err != nil {
		return err
	}
	return tx.SaveInstance(ctx, instance)
}

// replaceSigningKey is part of the change, since the old secret key opens the signing keys in any older copy of the database.
func (c *Core) replaceSigningKey(ctx context.Context, tx *store.Tx, next *secret.Keys, endTokens bool) error {
	id, sealed, err := secret.NewSigningKey(next)
	if err == nil {
		err = tx.AddSigningKey(ctx, id, sealed, c.Settings.Now())
	}
	if err != nil || !endTokens {
		return err
	}
	return tx.KeepOnlySigningKey(ctx, id)
}
