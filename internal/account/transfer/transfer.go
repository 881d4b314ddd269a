// Package transfer imports users from a file, and exports them.
package transfer

import (
	"github.com/gatehouse/gatehouse/internal/account/admission"
	"github.com/gatehouse/gatehouse/internal/account/manage"
	"github.com/gatehouse/gatehouse/internal/account/users"
	"github.com/gatehouse/gatehouse/internal/base/config"
	"github.com/gatehouse/gatehouse/internal/base/secret"
	"github.com/gatehouse/gatehouse/internal/feature/audit"
	"github.com/gatehouse/gatehouse/internal/infra/store"
)

// Service is safe for concurrent use.
type Service struct {
	settings   *config.Settings
	db         *store.DB
	keys       *secret.Keys
	hasher     *secret.Hasher
	audit      *audit.Log
	users      *users.Service
	admission  *admission.Service
	manage     *manage.Service
	linkIssuer string
}

// New returns a Service. linkIssuer is the issuer of the accounts that a file may name, or "" if it may name none.
func New(
	settings *config.Settings, db *store.DB, keys *secret.Keys, hasher *secret.Hasher, audit *audit.Log,
	users *users.Service, admission *admission.Service, manage *manage.Service, linkIssuer string,
) *Service {
	return &Service{
		settings: settings, db: db, keys: keys, hasher: hasher, audit: audit,
		users: users, admission: admission, manage: manage, linkIssuer: linkIssuer,
	}
}
