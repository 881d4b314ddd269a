package transfer

import (
	"context"
	"crypto/sha256"
	"fmt"
	"regexp"
	"strings"
	"unicode"

	"github.com/google/uuid"
	"golang.org/x/text/unicode/norm"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/base/userfile"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// findGroups finds the groups that a new user is to join, and plans those that are missing.
func (p *planner) findGroups(ctx context.Context, row *userfile.Row) (err error) {
	for _, name := range row.Groups {
		g := p.plan.groups[strings.ToLower(name)]
		if g == nil {
			if g, err = p.findGroup(ctx, name); err != nil {
				return err
			}
			p.plan.groups[strings.ToLower(name)] = g
		}
		if g.TenantID != "" && g.TenantID != row.TenantID {
			return identity.ErrWrongTenant.Saying("groups: %s is a group of the tenant %s, and this user is not in that", g.Slug, g.Tenant)
		}
	}
	return nil
}

func (p *planner) findGroup(ctx context.Context, name string) (*store.Group, error) {
	slug := slugOf(name)
	// To merge two groups would give each the other's rights.
	if other, taken := p.groupNames[slug]; taken {
		return nil, identity.ErrSlugTaken.Saying("groups: %q and %q would both be the group %s; rename one", other, name, slug)
	}
	g, err := store.OrNil(p.db.Group(ctx, slug))
	if err != nil {
		return nil, err
	}
	if g != nil {
		if maker, err := p.db.GroupMaker(ctx, g.ID); err != nil {
			return nil, err
		} else if maker != "" { // Anyone could have taken the name, and would be the admin of the users who join.
			return nil, identity.ErrSlugTaken.Saying("groups: a user has made the group %s for themselves; rename it in the file", slug)
		}
		p.plan.Joined = append(p.plan.Joined, slug)
	} else if spent, err := p.db.SlugIsSpent(ctx, slug); err != nil {
		return nil, err
	} else if spent {
		return nil, identity.ErrSlugTaken.Saying("groups: the group %s has been deleted, and its slug cannot be used again; rename it in the file", slug)
	} else {
		g = &store.Group{ID: uuid.NewString(), Slug: slug, Name: name, CreatedAt: p.settings.Timestamp()}
		p.plan.NewGroups = append(p.plan.NewGroups, g)
	}
	p.groupNames[slug] = name
	return g, nil
}

var notInSlug = regexp.MustCompile(`[^a-z0-9]+`)

// slugOf returns sales-emea for "Sales/EMEA". A name that loses letters on the way ends in a digest of itself.
func slugOf(name string) string {
	name, lost := strings.ToLower(name), false
	plain := strings.Map(func(r rune) rune {
		if unicode.IsMark(r) {
			return -1
		}
		lost = lost || (r > unicode.MaxASCII && unicode.IsLetter(r))
		return r
	}, norm.NFKD.String(name))
	slug := strings.Trim(notInSlug.ReplaceAllString(plain, "-"), "-")
	if !lost && identity.CheckSlug(slug) == nil {
		return slug
	}
	if slug = strings.TrimRight(slug[:min(len(slug), 50)], "-"); slug == "" {
		slug = "group"
	}
	digest := sha256.Sum256([]byte(name))
	return fmt.Sprintf("%s-%x", slug, digest[:4])
}
