package api

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/feature/session"
	"github.com/gatehouse/gatehouse/internal/infra/store"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

type sessionInfo struct {
	ID         string    `json:"id"`
	Current    bool      `json:"current" doc:"Whether this request used it."`
	Device     string    `json:"device" doc:"A guess from the user agent, such as \"Firefox on Linux\"."`
	UserAgent  string    `json:"user_agent"`
	IP         string    `json:"ip" doc:"Where it was signed in from."`
	Via        string    `json:"via" doc:"How it was signed in."`
	CreatedAt  time.Time `json:"created_at"`
	LastUsedAt time.Time `json:"last_used_at" doc:"Exact to a minute."`
	ExpiresAt  time.Time `json:"expires_at" doc:"When it ends unless it is used again."`
}

type sessionList struct {
	Sessions []sessionInfo `json:"sessions"`
	Next     *string       `json:"next"`
}

// sessionsOf pages in memory, newest first: session.max_per_user keeps the list short.
func (a *API) sessionsOf(v *gate.Visit, userID string, page store.Page) (*sessionList, error) {
	if page.Cursor != "" && uuid.Validate(page.Cursor) != nil {
		return nil, store.ErrBadCursor
	}
	rows, err := a.Sessions.List(v, userID)
	slices.SortFunc(rows, func(a, b store.Session) int { return cmp.Compare(b.ID, a.ID) })
	list := &sessionList{Sessions: []sessionInfo{}}
	for _, row := range rows {
		s := sessionInfo{
			ID: row.ID, Current: row.ID == v.Identity().SessionID, Device: session.Device(row.UserAgent), UserAgent: row.UserAgent,
			IP: row.IP, Via: row.Via, CreatedAt: row.CreatedAt, LastUsedAt: row.UsedAt.UTC(), ExpiresAt: a.Sessions.Deadline(&row).UTC(),
		}
		switch {
		case page.Cursor != "" && s.ID >= page.Cursor:
		case !strings.Contains(strings.ToLower(s.Device+"\n"+s.UserAgent+"\n"+s.IP), strings.ToLower(page.Search)):
		case page.Offset > 0:
			page.Offset--
		case len(list.Sessions) == page.Limit:
			list.Next = &list.Sessions[page.Limit-1].ID
		default:
			list.Sessions = append(list.Sessions, s)
		}
	}
	return list, err
}

func (a *API) ownSessions(v *gate.Visit, in *Paging) (*sessionList, error) {
	by, err := person(v)
	if err != nil {
		return nil, err
	}
	return a.sessionsOf(v, by.UserID, in.page())
}

func (a *API) revokeOtherSessions(v *gate.Visit, _ *none) (*message, error) {
	by, err := person(v)
	if err != nil {
		return nil, err
	}
	return &message{"Your other sessions have been ended."}, a.Manage.SignOutEverywhere(v, by.UserID, by)
}

func (a *API) revokeOwnSession(v *gate.Visit, in *ByID) (*message, error) {
	by, err := person(v)
	if err != nil {
		return nil, err
	}
	return a.revoke(v, by.UserID, in.ID, by)
}

func (a *API) revoke(v *gate.Visit, userID, idOrSID string, by identity.Caller) (*message, error) {
	sessionID, err := a.Sessions.IDOf(v, idOrSID)
	if err != nil {
		return nil, err
	}
	if err := a.Sessions.Revoke(v, userID, sessionID, by); err != nil {
		return nil, err
	}
	if sessionID == by.SessionID {
		v.ClearSession()
	}
	return &message{"The session has been ended."}, nil
}

type listByID struct {
	ByID
	Paging
}

func (a *API) userSessions(v *gate.Visit, in *listByID) (*sessionList, error) {
	if _, err := a.Users.Get(v, in.ID); err != nil {
		return nil, err
	}
	return a.sessionsOf(v, in.ID, in.page())
}

func (a *API) revokeUserSessions(v *gate.Visit, in *ByID) (*message, error) {
	return &message{"The user's sessions have been ended."}, a.Manage.SignOutEverywhere(v, in.ID, v.Caller())
}

type userSessionRequest struct {
	ByID
	SessionID string `json:"-" path:"session_id"`
}

func (a *API) revokeUserSession(v *gate.Visit, in *userSessionRequest) (*message, error) {
	return a.revoke(v, in.ID, in.SessionID, v.Caller())
}
