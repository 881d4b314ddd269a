package identity

// GroupRole is what a member may do in a group.
type GroupRole string

// The roles in a group. An admin is a member too.
const (
	GroupMember GroupRole = "member"
	GroupAdmin  GroupRole = "admin"
)

// Membership is a caller's place in one group.
type Membership struct {
	ID   string    `json:"id"`
	Slug string    `json:"slug"`
	Role GroupRole `json:"role"`
	// Name is for people. It can change, so key nothing on it.
	Name string `json:"name"`
}

// The same refusal serves a group that does not exist, so that it tells nobody which do.
var (
	errNotMember     = ErrForbidden.Saying("This needs a member of the group.")
	errNotGroupAdmin = ErrForbidden.Saying("This needs an admin of the group.")
)

// GroupIDs returns the ids of the caller's groups, to filter a query by. For a system admin and for the static and
// internal keys, all is true and there are no ids: filter nothing.
func (id Identity) GroupIDs() (ids []string, all bool) {
	if id.hasEveryGroup() {
		return nil, true
	}
	ids = make([]string, len(id.Groups))
	for i, m := range id.Groups {
		ids[i] = m.ID
	}
	return ids, false
}

// CanAccessGroup returns nil if the caller has at least that role in the group. The id or slug must match exactly.
// The error is ErrNotFound if it is empty, and otherwise ErrForbidden, whether or not the group exists.
func (id Identity) CanAccessGroup(idOrSlug string, role GroupRole) error {
	if idOrSlug == "" {
		return ErrNotFound
	}
	if id.hasEveryGroup() {
		return nil
	}
	for _, m := range id.Groups {
		if (m.ID == idOrSlug || m.Slug == idOrSlug) && (role == GroupMember || role == GroupAdmin && m.Role == GroupAdmin) {
			return nil
		}
	}
	if role == GroupAdmin {
		return errNotGroupAdmin
	}
	return errNotMember
}

func (id Identity) hasEveryGroup() bool {
	return id.Admin || id.Credential == StaticKey || id.Credential == InternalKey
}
