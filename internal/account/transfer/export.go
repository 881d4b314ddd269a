package transfer

import (
	"context"
	"fmt"
	"io"
	"slices"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/userfile"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Export writes the users as CSV, a page at a time. It leaves out those without an email, who are a provider's
// service accounts and could not be imported, and returns their number.
func (s *Service) Export(ctx context.Context, out io.Writer, withHashes bool, by identity.Caller, progress func(done int)) (leftOut int, err error) {
	// The record comes first: breaking off must not be a way to stay out of the log.
	e := audit.Event{Type: audit.UsersExported, By: by, Detail: fmt.Sprintf("hashes=%t", withHashes)}
	if err := s.db.Write(ctx, func(tx *store.Tx) error { return s.audit.Record(ctx, tx, e) }); err != nil {
		return 0, err
	}
	w, err := userfile.NewWriter(out, withHashes)
	if err != nil {
		return 0, err
	}
	for page, done := (store.Page{Limit: 1000}), 0; ; {
		users, next, err := s.db.Users(ctx, page)
		if err != nil {
			return 0, err
		}
		var tenantIDs []string
		for _, u := range users {
			tenantIDs = append(tenantIDs, u.TenantID)
		}
		slugs, err := s.db.TenantSlugs(ctx, slices.Compact(slices.Sorted(slices.Values(tenantIDs))))
		if err != nil {
			return 0, err
		}
		for _, u := range users {
			if u.TenantID = slugs[u.TenantID]; u.Email == "" {
				leftOut++
			} else if err := w.Write(&u); err != nil {
				return 0, err
			}
		}
		done += len(users)
		progress(done)
		if page.Cursor = next; next == "" {
			return leftOut, w.Flush()
		}
	}
}
