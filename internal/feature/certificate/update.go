package certificate

import (
	"context"
	"errors"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// This file is how replicas share a host's certificate: one takes a lease on its row and orders, and the others read the row.

const (
	orderTimeout = 2 * time.Minute
	// leaseTime outlasts an order, also on clocks that differ a little. A replica that dies holds a host no longer than this.
	leaseTime = orderTimeout + 30*time.Second
	// leasePoll is how often a replica looks whether another's order has ended.
	leasePoll = 250 * time.Millisecond
	// The pause after a failed order doubles from firstPause to longestPause. Authorities limit failures by the hour.
	firstPause, longestPause = 5 * time.Minute, time.Hour
	// keepUnused is how long a row stays after its certificate's end, or after the last order.
	keepUnused = 30 * 24 * time.Hour
)

// sealedCertificate is what a row keeps of a certificate.
type sealedCertificate struct {
	Pair    keyPair   `json:"pair"`
	RenewAt time.Time `json:"renew_at"`
}

// rowID names the authority too, so that a site that leaves a staging authority does not go on serving its certificates.
func (m *manager) rowID(host string) string { return host + " " + m.acme.Directory }

// update gives an entry the certificate in the database, and orders the next if that is due. It calls canServe as soon
// as the entry has one. A failed order is logged and recorded, and is no error.
func (m *manager) update(ctx context.Context, e *entry, canServe func()) error {
	for {
		row, err := m.db.Certificate(ctx, m.rowID(e.host))
		if err == nil {
			err = m.adopt(e, row)
		}
		if err != nil {
			return err
		}
		if m.unexpired(e) != nil {
			canServe()
		}
		if !m.isDue(e) || m.isPaused(row) || !m.hosts.certifiable(e.host) {
			return nil
		}
		switch leased, err := m.takeLease(ctx, row); {
		case err != nil:
			return err
		case leased:
			return m.orderUnderLease(ctx, e, row)
		case !sleep(ctx, leasePoll):
			return ctx.Err()
		}
	}
}

// adopt serves the row's certificate, if it has one.
func (m *manager) adopt(e *entry, row *store.Certificate) error {
	if row.Sealed == "" {
		return nil
	}
	var stored sealedCertificate
	if err := m.keys.Open(secret.CertificatePurpose+row.ID, row.Sealed, &stored); err != nil {
		return err
	}
	certificate, err := stored.Pair.parse()
	if err == nil {
		e.current.Store(&issued{certificate, stored.RenewAt})
	}
	return err
}

func (m *manager) isPaused(row *store.Certificate) bool {
	return row.Failures > 0 && !row.FailedAt.Before(*m.failuresSince.Load()) && m.now().Before(row.FailedAt.Add(pauseAfter(row.Failures)))
}

func pauseAfter(failures int) time.Duration {
	return min(firstPause<<min(failures-1, 10), longestPause)
}

// takeLease reports false if another replica has the lease, or has written the row since it was read.
func (m *manager) takeLease(ctx context.Context, row *store.Certificate) (bool, error) {
	now := m.now()
	if now.Before(row.BusyUntil) {
		return false, nil
	}
	row.BusyUntil = now.Add(leaseTime)
	if keep := now.Add(keepUnused); keep.After(row.KeepUntil) {
		row.KeepUntil = keep
	}
	err := m.save(ctx, row)
	if errors.Is(err, store.ErrNotFound) {
		return false, nil
	}
	return err == nil, err
}

// save goes on while the server stops: a write that was cut off could leave the lease held.
func (m *manager) save(ctx context.Context, row *store.Certificate) error {
	return m.db.Write(context.WithoutCancel(ctx), func(tx *store.Tx) error { return tx.SaveCertificate(context.WithoutCancel(ctx), row) })
}

// orderUnderLease orders a certificate, records how that went, and gives the lease up.
func (m *manager) orderUnderLease(ctx context.Context, e *entry, row *store.Certificate) error {
	pair, err := m.order(ctx, e.host, func(c challenge) (err error) {
		if row.SealedChallenge, err = m.keys.Seal(secret.ACMEChallengePurpose+row.ID, c); err != nil {
			return err
		}
		return m.save(ctx, row)
	})
	if err == nil {
		err = m.accept(e, row, pair)
	}
	failed := err != nil && ctx.Err() == nil
	if failed {
		row.Failures++
		row.FailedAt = m.now()
	}
	row.SealedChallenge, row.BusyUntil = "", time.Time{}
	saveErr := m.save(ctx, row)
	// A certificate that is not saved gets ordered again, so a short outage is worth waiting out.
	for tries := 0; err == nil && saveErr != nil && !errors.Is(saveErr, store.ErrNotFound) && tries < 30 && sleep(ctx, time.Second); tries++ {
		saveErr = m.save(ctx, row)
	}
	switch {
	case failed:
		m.log.Error("cannot get a certificate; "+likelyCause(err), "host", e.host, "error", err, "retry_in", pauseAfter(row.Failures).String())
	case err == nil:
		m.log.Info("got a certificate", "host", e.host, "expires", e.current.Load().Leaf.NotAfter)
	}
	return saveErr
}

// accept checks a new certificate, serves it, and puts it into the row. It is renewed when a third of its time is left.
func (m *manager) accept(e *entry, row *store.Certificate, pair keyPair) error {
	certificate, err := pair.parse()
	if err == nil {
		err = certificate.Leaf.VerifyHostname(e.host)
	}
	if err != nil {
		return err
	}
	now, end := m.now(), certificate.Leaf.NotAfter
	if !now.Before(end) {
		return errExpiredAlready
	}
	renewAt := end.Add(-end.Sub(now) / 3)
	sealed, err := m.keys.Seal(secret.CertificatePurpose+row.ID, sealedCertificate{pair, renewAt})
	if err != nil {
		return err
	}
	row.Sealed, row.Failures, row.KeepUntil = sealed, 0, end.Add(keepUnused)
	e.current.Store(&issued{certificate, renewAt})
	return nil
}
