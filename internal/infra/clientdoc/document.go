package clientdoc

import (
	"encoding/json"
	"errors"
	"net/url"
	"slices"
	"strings"
)

const maxURL = 300

// Document is what a client says about itself. Whatever else it says, such as its logo, is not read.
type Document struct {
	ClientID     string   `json:"client_id"`
	Name         string   `json:"client_name"`
	RedirectURIs []string `json:"redirect_uris"`
}

// CheckURL says why a client's id cannot be the address of its document.
func CheckURL(id string) error {
	u, err := url.Parse(id)
	switch {
	case err != nil || !strings.HasPrefix(id, "https://") || u.Hostname() == "" || len(id) > maxURL ||
		strings.ContainsFunc(id, func(r rune) bool { return r <= ' ' || r > '~' || r == '\\' }):
		return errors.New("its address is not a plain https URL")
	case u.User != nil || strings.Contains(id, "#"):
		return errors.New("its address has a user name or a fragment")
	case strings.Trim(u.Path, "/") == "":
		return errors.New("its address has no path")
	case slices.ContainsFunc(strings.Split(u.Path, "/"), func(s string) bool { return s == "." || s == ".." }):
		return errors.New("its address has a dot segment")
	}
	return nil
}

// Parse reads the document that was found at id. Its errors quote none of it.
func Parse(id string, data []byte) (*Document, error) {
	var doc struct {
		Document
		Secret      *string  `json:"client_secret"`
		AuthMethod  string   `json:"token_endpoint_auth_method"`
		AuthMethods []string `json:"token_endpoint_auth_methods_supported"`
	}
	switch {
	case json.Unmarshal(data, &doc) != nil:
		return nil, errors.New("it is not a JSON object of client metadata")
	case doc.ClientID != id:
		return nil, errors.New("its client_id is not its own address")
	case strings.TrimSpace(doc.Name) == "" || len(doc.RedirectURIs) == 0:
		return nil, errors.New("it lacks client_name or redirect_uris")
	case doc.Secret != nil || strings.HasPrefix(doc.AuthMethod, "client_secret"):
		return nil, errors.New("it asks for a shared secret")
	case doc.AuthMethod != "" && doc.AuthMethod != "none" && !slices.Contains(doc.AuthMethods, "none"):
		return nil, errors.New(`it cannot use the token_endpoint_auth_method "none"`)
	}
	return &doc.Document, nil
}
