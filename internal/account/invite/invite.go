// Package invite brings people into the site, a group or a tenant.
package invite

// Service is safe for concurrent use.
type Service struct{}
