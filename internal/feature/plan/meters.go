package plan

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"time"

	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

const (
	// MaxAmount bounds every amount and count. JavaScript can hold it exactly, and no sum of two overflows.
	MaxAmount = 1<<53 - 1
	// MaxKey is the length of the longest idempotency key, in bytes.
	MaxKey = 255
)

// Meters counts usage. It is safe for concurrent use.
type Meters struct {
	settings *config.Settings
	db       *store.DB
	writer   writer
}

// NewMeters returns the meters of a database.
func NewMeters(s *config.Settings, db *store.DB) *Meters {
	return &Meters{settings: s, db: db, writer: writer{db: db}}
}

// Usage is how one of a user's meters stands.
type Usage struct {
	Used int64 `json:"used"`
	// Limit is nil if the plan sets none.
	Limit *int64 `json:"limit" doc:"Null for no limit."`
	// ResetsAt is nil for a total meter.
	ResetsAt *time.Time `json:"resets_at" doc:"Null for a total meter."`
}

// monthOf returns when t's UTC month began.
func monthOf(t time.Time) time.Time {
	year, month, _ := t.UTC().Date()
	return time.Date(year, month, 1, 0, 0, 0, 0, time.UTC)
}

// counter names the count that a meter is at. A new month is a new count, so nothing has to reset the old one.
func (m *Meters) counter(userID, meter string, month time.Time) store.UsageCounter {
	c := store.UsageCounter{UserID: userID, Meter: meter}
	if m.settings.Meters[meter] == config.MeterMonthly {
		c.Period = month.UnixMilli()
	}
	return c
}

// Usage returns how each of a user's meters stands against a plan, by name.
func (m *Meters) Usage(ctx context.Context, userID, planID string) (map[string]Usage, error) {
	return m.usage(ctx, m.db.Reader, userID, Highest(m.settings, planID), monthOf(m.settings.Now()))
}

func (m *Meters) usage(ctx context.Context, r store.Reader, userID string, p config.Plan, month time.Time) (map[string]Usage, error) {
	all := map[string]Usage{}
	if len(m.settings.Meters) == 0 {
		return all, nil
	}
	counts, err := r.Counts(ctx, userID, month.UnixMilli())
	for meter, kind := range m.settings.Meters {
		usage := Usage{Used: counts[m.counter(userID, meter, month)], Limit: Limit(p, meter)}
		if kind == config.MeterMonthly {
			usage.ResetsAt = new(month.AddDate(0, 1, 0))
		}
		all[meter] = usage
	}
	return all, err
}

// CheckOneMore returns the refusal that one more unit of the meter would meet, or nil.
func CheckOneMore(meter string, u Usage) error {
	return move{UsageCounter: store.UsageCounter{Meter: meter}, amount: 1, limit: u.Limit}.check(u.Used)
}

// Reservation is the units that one request has spent.
type Reservation []store.UsageCounter

// Reserve spends one unit of each meter, or of none if one of them is at the plan's limit.
// Once it returns, the count is on disk.
func (m *Meters) Reserve(userID, planID string, meters []string) (Reservation, error) {
	p, month := Highest(m.settings, planID), monthOf(m.settings.Now())
	spent, moves := make(Reservation, len(meters)), make([]move, len(meters))
	for i, meter := range meters {
		spent[i] = m.counter(userID, meter, month)
		moves[i] = move{UsageCounter: spent[i], amount: 1, limit: Limit(p, meter)}
	}
	if err := m.writer.write(moves); err != nil {
		return nil, err
	}
	return spent, nil
}

// Refund gives units back, to the month that they were taken from.
func (m *Meters) Refund(spent Reservation) error {
	moves := make([]move, len(spent))
	for i, c := range spent {
		moves[i] = move{UsageCounter: c, amount: -1}
	}
	if err := m.writer.write(moves); !errors.Is(err, identity.ErrUserNotFound) {
		return err
	}
	return nil
}

// Report is an amount that the app has measured itself.
type Report struct {
	// UserID is as in Identity. A group's key stands for the user who made it.
	UserID string
	Meter  string
	// Amount is negative to give back. A count stops at zero.
	Amount int64
	// IdempotencyKey makes a repeat of the report count for nothing, for a week. It may be empty.
	IdempotencyKey string
	// TenantID, as in Identity, confines the report to that tenant's users and keys. Empty admits any.
	TenantID string
}

// Add applies a report and returns how its meter stands. An increase past the limit is ErrQuota, and changes nothing.
func (m *Meters) Add(ctx context.Context, r Report) (Usage, error) {
	if err := m.checkReport(r); err != nil {
		return Usage{}, err
	}
	var all map[string]Usage
	err := m.db.Write(ctx, func(tx *store.Tx) error {
		u, err := lockPayer(ctx, tx, r.UserID, r.TenantID)
		if err != nil {
			return err
		}
		r.UserID = u.ID
		p, now := Of(m.settings, u), m.settings.Now()
		repeat, err := remember(ctx, tx, r, now)
		if err != nil {
			return err
		}
		if !repeat {
			o := &order{moves: []move{{m.counter(u.ID, r.Meter, monthOf(now)), r.Amount, Limit(p, r.Meter)}}}
			if err := settle(ctx, tx, []*order{o}); err != nil || o.refusal != nil {
				return cmp.Or(err, o.refusal)
			}
		}
		all, err = m.usage(ctx, tx.Reader, u.ID, p, monthOf(now))
		return err
	})
	return all[r.Meter], err
}

// lockPayer returns the user with an id, or the maker of the group key that has it. A key's tenant is its group's.
func lockPayer(ctx context.Context, tx *store.Tx, id, tenantID string) (u *identity.User, err error) {
	var theirs string
	keyID, isKey := strings.CutPrefix(id, "key:")
	if isKey {
		if id, theirs, err = tx.KeyOwners(ctx, keyID); err != nil {
			return nil, err
		}
	}
	if u, err = tx.LockExistingUser(ctx, id); err != nil {
		return nil, err
	}
	if !isKey {
		theirs = u.LastTenantID()
	}
	if tenantID != "" && theirs != tenantID {
		return nil, identity.ErrWrongTenant.Saying("This user or key belongs to another tenant than the one that you act for.").On("user_id")
	}
	return u, nil
}

func (m *Meters) checkReport(r Report) error {
	switch {
	case m.settings.Meters[r.Meter] == "":
		return identity.Invalid("meter", "%q is not one of the meters in the settings.", identity.CleanText(r.Meter, 40))
	case r.Amount > MaxAmount || r.Amount < -MaxAmount:
		return identity.Invalid("amount", "amount is over the limit of %d, either way.", int64(MaxAmount))
	case len(r.IdempotencyKey) > MaxKey || !identity.IsText(r.IdempotencyKey):
		return identity.Invalid("idempotency_key", "idempotency_key must be one line of text, of at most %d bytes.", MaxKey)
	case !identity.IsText(r.UserID):
		return identity.ErrUserNotFound
	}
	return nil
}

// remember stores a report's key, unless the report is a repeat.
func remember(ctx context.Context, tx *store.Tx, r Report, now time.Time) (repeat bool, err error) {
	if r.IdempotencyKey == "" {
		return false, nil
	}
	switch first, err := tx.UsageReport(ctx, r.UserID, r.IdempotencyKey); {
	case errors.Is(err, store.ErrNotFound):
		return false, tx.AddUsageReport(ctx, &store.UsageReport{UserID: r.UserID, ID: r.IdempotencyKey, Meter: r.Meter, Amount: r.Amount, At: now})
	case err != nil:
		return false, err
	case first.Meter != r.Meter || first.Amount != r.Amount:
		return false, identity.ErrKeyReused
	}
	return true, nil
}
