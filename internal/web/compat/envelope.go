package compat

import (
	"encoding/json"
	"net/http"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
	"github.com/gatehouse/gatehouse/internal/request/gate"
)

// object is a JSON object. The replies are reshaped as JSON, so that this package needs none of the API's types.
type object = map[string]any

// envelope returns what a route sends in place of body.
func envelope(route *gate.Route, body any) any {
	pattern := route.Method + " " + strings.TrimPrefix(route.Path, prefix)
	if e, ok := body.(*identity.Error); ok {
		return failure(pattern, e)
	}
	switch pattern {
	case "GET /jwks", "GET /openapi.json": // Their forms are standards.
		return body
	case "POST /login", "POST /refresh":
		body = tokens(asObject(body))
	case "GET /me":
		body = me(asObject(body))
	case "GET /plans":
		body = asObject(body)["plans"]
	}
	return object{"success": true, "data": body}
}

func tokens(plain object) object {
	data := pick(plain, "access_token:token", "refresh_token", "expires_in")
	if u, ok := plain["user"].(object); ok {
		data["user"] = user(u)
	}
	return data
}

func user(plain object) object { return pick(plain, "id", "email", "name", "plan") }

func me(plain object) object {
	data := object{"user": nil, "usage": nil, "planDetails": nil}
	if u, ok := plain["user"].(object); ok {
		usage := pick(u, "plan")
		meters, _ := plain["usage"].(object)
		for meter, counts := range meters {
			name, counts := identity.CamelCase(meter), counts.(object)
			usage[name+"Used"], usage[name+"Limit"] = counts["used"], counts["limit"]
		}
		data["user"], data["usage"] = user(u), usage
	}
	if details, ok := plain["plan_details"].(object); ok {
		data["planDetails"] = pick(details, "id", "name", "price", "limits")
	}
	return data
}

// errorTexts stand in for the code and the message of these refusals.
var errorTexts = map[string]string{
	identity.ErrUnauthenticated.Code:    "Authentication required",
	identity.ErrInvalidToken.Code:       "Invalid or expired token",
	identity.ErrInvalidCredentials.Code: "Invalid email or password",
	identity.ErrLocked.Code:             "Account is disabled",
	identity.ErrRateLimited.Code:        "Too many authentication attempts. Please try again later.",
}

func failure(pattern string, e *identity.Error) object {
	text := errorTexts[e.Code]
	if pattern == "POST /refresh" && e.Status == http.StatusUnauthorized {
		text = "Token refresh failed"
	}
	if text != "" {
		return object{"success": false, "error": text}
	}
	reply := object{"success": false}
	for name, value := range asObject(e) {
		reply[identity.CamelCase(name)] = value
	}
	return reply
}

// pick copies the fields that are present, under their camelCase names or the one after a colon.
func pick(from object, fields ...string) object {
	to := object{}
	for _, field := range fields {
		field, name, renamed := strings.Cut(field, ":")
		if !renamed {
			name = identity.CamelCase(field)
		}
		if value, ok := from[field]; ok {
			to[name] = value
		}
	}
	return to
}

func asObject(body any) (o object) {
	data, _ := json.Marshal(body) // It is a reply, which was about to be marshalled anyway.
	decoder := json.NewDecoder(strings.NewReader(string(data)))
	decoder.UseNumber()
	_ = decoder.Decode(&o)
	return o
}
