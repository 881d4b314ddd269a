package config

import (
	"errors"
	"maps"
	"slices"
	"strings"
)

// resolveClients checks sso.clients, and makes the first the default client if there is no other.
func (r resolver) resolveClients() {
	sso := &r.SSO
	sso.Clients = slices.Clone(sso.Clients)
	if len(sso.Clients) > 0 && sso.Issuer != "" {
		r.fault("sso.clients", "works with Keycloak only; use sso.url and sso.realm in place of sso.issuer, or remove it")
	}
	aliases := map[string]bool{}
	for i := range sso.Clients {
		client, key := &sso.Clients[i], itemKey("sso.clients", i)
		r.checkName(key+".alias", strings.ToLower(client.Alias), aliases)
		r.normalize(key+".domain", &client.Domain, keepHTTPURL)
		if client.ClientID == "" {
			r.fault(key+".client_id", "is missing; give the client's id at the provider")
		}
		if client.ClientSecret == "" {
			r.fault(key+".client_secret", "is missing; give the client's secret at the provider")
		}
	}
	if sso.ClientID != "" || len(sso.Clients) == 0 {
		return
	}
	if sso.ClientSecret != "" {
		r.fault("sso.client_id", "is missing, so sso.client_secret would be ignored; give both, or neither to use the first of sso.clients")
	}
	sso.ClientID, sso.ClientSecret = sso.Clients[0].ClientID, sso.Clients[0].ClientSecret
}

const (
	clientsVariable    = "SUPPORTED_SSO_CLIENTS"
	passphraseVariable = "CRYPTO_PRIVATE_KEY"
)

// borrowClients replaces sso.clients with those that SUPPORTED_SSO_CLIENTS names. Each has four variables of its own.
func (l *loader) borrowClients(vars variables) {
	const list = "sso.clients"
	names := splitList(l.borrow(vars, clientsVariable))
	if len(names) == 0 {
		return
	}
	maps.DeleteFunc(l.places, func(key, _ string) bool { return strings.HasPrefix(key, list) })
	l.places[list] = clientsVariable
	l.config.SSO.Clients = make([]SSOClient, len(names))
	for i, name := range names {
		read := func(field, suffix string) string {
			key, variable := childKey(itemKey(list, i), field), strings.ToUpper(name)+suffix
			l.places[key] = variable
			text, err := l.reveal(vars, l.borrow(vars, variable))
			if err != nil {
				l.faultAt(variable, key, "%v", err)
			}
			return text
		}
		l.config.SSO.Clients[i] = SSOClient{
			Alias:        read("alias", "_CLIENT_ALIAS"),
			Domain:       read("domain", "_DOMAIN"),
			ClientID:     read("client_id", "_KEYCLOAK_MANAGEMENT_CLIENT_ID"),
			ClientSecret: read("client_secret", "_KEYCLOAK_MANAGEMENT_CLIENT_SECRET"),
		}
	}
}

// reveal decrypts a value that CryptoJS encrypted, and returns any other as it is.
func (l *loader) reveal(vars variables, text string) (string, error) {
	if !strings.HasPrefix(text, cryptoJSPrefix) {
		return text, nil
	}
	passphrase := l.borrow(vars, passphraseVariable)
	if passphrase == "" {
		return text, errors.New("is encrypted, and " + passphraseVariable + " is not set; set it, or give the plain value")
	}
	plain, ok := decryptCryptoJS(text, passphrase)
	if !ok {
		return text, errors.New("cannot be decrypted with " + passphraseVariable + "; check both, or give the plain value")
	}
	return plain, nil
}
