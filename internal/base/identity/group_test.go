package identity

import (
	"errors"
	"slices"
	"testing"
)

var member = Identity{Groups: []Membership{{ID: "1", Slug: "read", Role: GroupMember}, {ID: "2", Slug: "run", Role: GroupAdmin}}}

func TestCanAccessGroup(t *testing.T) {
	for _, tt := range []struct {
		id    Identity
		group string
		role  GroupRole
		want  error
	}{
		{member, "1", GroupMember, nil},
		{member, "read", GroupMember, nil},
		{member, "run", GroupMember, nil},
		{member, "2", GroupAdmin, nil},
		{member, "read", GroupAdmin, ErrForbidden},
		{member, "READ", GroupMember, ErrForbidden},
		{member, "other", GroupMember, ErrForbidden},
		{member, "run", "owner", ErrForbidden},
		{Identity{}, "read", GroupMember, ErrForbidden},
		{Identity{Credential: GroupKey}, "read", GroupMember, ErrForbidden},
		{Identity{Admin: true}, "other", GroupAdmin, nil},
		{Identity{Credential: InternalKey}, "other", GroupAdmin, nil},
		{Identity{Admin: true}, "", GroupMember, ErrNotFound},
		{Identity{Groups: []Membership{{ID: "1"}}}, "", GroupMember, ErrNotFound},
	} {
		if got := tt.id.CanAccessGroup(tt.group, tt.role); !errors.Is(got, tt.want) {
			t.Errorf("%+v as %s of %q: got %v, want %v", tt.id, tt.role, tt.group, got, tt.want)
		}
	}
}

func TestGroupIDsTellNoGroupsFromAllGroups(t *testing.T) {
	for _, tt := range []struct {
		id  Identity
		ids []string
		all bool
	}{
		{member, []string{"1", "2"}, false},
		{Identity{}, nil, false},
		{Identity{Admin: true}, nil, true},
		{Identity{Credential: InternalKey}, nil, true},
	} {
		if ids, all := tt.id.GroupIDs(); !slices.Equal(ids, tt.ids) || all != tt.all {
			t.Errorf("%+v: got %q, %v", tt.id, ids, all)
		}
	}
}

func TestOnlyKeysAreKeys(t *testing.T) {
	for credential, want := range map[Credential]bool{Cookie: false, Token: false, LaunchToken: false, GroupKey: true, InternalKey: true, StaticKey: true} {
		if got := (Identity{Credential: credential}).IsKey(); got != want {
			t.Errorf("%s: got %v", credential, got)
		}
	}
}
