package rig

import (
	"net/http"

	"github.com/gatehouse/gatehouse"
)

const (
	// InternalKey is an internal_api_key.
	InternalKey = "internal-key-0123456789"
	// AcmeHost is the domain of the tenant that Cast makes.
	AcmeHost = "acme.example.com"
)

// Roles are app roles for tests: a teacher may grade, and everyone else is a student.
var Roles = []gatehouse.Role{
	{Name: "teacher", From: []string{"staff", "tutor"}, Permissions: []string{"grade", "read"}},
	{Name: "student", Permissions: []string{"read"}},
}

// AddGroup creates a group, and returns its id.
func (s *Site) AddGroup(slug, tenant string) string {
	s.t.Helper()
	return s.Root().Post("/api/auth/groups", JSON{"slug": slug, "tenant": tenant}).Want(http.StatusCreated).String("group.id")
}

// AddMember puts a user into a group.
func (s *Site) AddMember(group, userID, role string) {
	s.t.Helper()
	s.Root().Do(http.MethodPut, "/api/auth/groups/"+group+"/members/"+userID, JSON{"role": role}).Want(http.StatusOK)
}

// NewKey makes a group's API key as c, and returns an anonymous client that sends it.
func (s *Site) NewKey(c *Client, group string, options JSON) *Client {
	s.t.Helper()
	return s.With("X-API-Key", c.Post("/api/auth/groups/"+group+"/api-key", options).Want(http.StatusCreated).String("key"))
}

// Launch makes a launch token as c.
func (c *Client) Launch(prefix string) string {
	c.t.Helper()
	return c.Post("/api/auth/launch-tokens", JSON{"path_prefix": prefix}).Want(http.StatusCreated).String("token")
}

// Cast makes one caller of every kind, on a site with Roles and InternalKey. The group "red" has member, who is a
// teacher, groupadmin and groupkey. launch is member's, for every path. Only acme is in the tenant "acme".
func (s *Site) Cast() map[string]*Client {
	s.t.Helper()
	s.Root().Post("/api/auth/tenants", JSON{"slug": "acme", "domain": AcmeHost}).Want(http.StatusCreated)
	s.AddGroup("red", "")
	s.AddGroup("blue", "")
	cast := map[string]*Client{"anonymous": s.Client, "static": s.Root(), "internal": s.With("X-API-Key", InternalKey)}
	for name, fields := range map[string]JSON{
		"user": {}, "member": {"role": "teacher"}, "groupadmin": {}, "admin": {"is_admin": true}, "acme": {"tenant": "acme"},
	} {
		email := name + "@example.com"
		id := s.AddUser(email, false)
		s.Root().Post("/api/auth/users/"+id, fields).Want(http.StatusOK)
		if role, ok := map[string]string{"member": "member", "groupadmin": "admin"}[name]; ok {
			s.AddMember("red", id, role)
		}
		cast[name] = s.ByToken(email)
	}
	cast["groupkey"], cast["launch"] = s.NewKey(cast["groupadmin"], "red", JSON{}), s.Bearer(cast["member"].Launch("/"))
	return cast
}
