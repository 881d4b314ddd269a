package policy

import (
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/gatehouse/gatehouse/internal/base/identity"
)

// This file reads the lists of a rule: groups, users and networks.

func parseSlug(text string) (string, error) {
	if identity.CheckSlug(text) != nil {
		return "", errors.New("is not a group's slug; write it like data-team, in lower-case letters, digits and inner dashes")
	}
	return text, nil
}

// parseUser returns an email, or an "@domain", spelled as emails are stored.
func parseUser(text string) (string, error) {
	text, mailbox := strings.TrimSpace(text), ""
	if strings.HasPrefix(text, "@") {
		mailbox = "a"
	}
	email, err := identity.ParseEmail(mailbox + text)
	if err != nil || strings.HasPrefix(email, "*@") || strings.Contains(domainOf(email), "*") {
		return "", errors.New(`is not an email or a domain; write it like ada@example.com or "@example.com", without wildcards`)
	}
	return email[len(mailbox):], nil
}

// domainOf returns an email from its "@" on.
func domainOf(email string) string { return email[max(strings.LastIndexByte(email, '@'), 0):] }

// listsEmail reports whether a sorted list names an email, or exactly its domain.
func listsEmail(list []string, email string) bool {
	email = identity.ASCIIEmail(email)
	_, byName := slices.BinarySearch(list, email)
	_, byDomain := slices.BinarySearch(list, domainOf(email))
	return byName || (byDomain && !identity.MayBeRelayed(email))
}

// ParseNetwork reads an IP address or a CIDR. An IPv4-mapped one comes out as IPv4, as clients' addresses do.
func ParseNetwork(text string) (netip.Prefix, error) {
	if addr, err := netip.ParseAddr(text); err == nil {
		return addr.Unmap().Prefix(addr.Unmap().BitLen())
	}
	prefix, err := netip.ParsePrefix(text)
	if err != nil {
		return prefix, errors.New("is not an IP address or CIDR; write it like 10.0.0.1, 10.0.0.0/8 or 2001:db8::/32")
	}
	if prefix = prefix.Masked(); prefix.Addr().Is4In6() {
		const mappingBits = 96
		return prefix.Addr().Unmap().Prefix(prefix.Bits() - mappingBits)
	}
	return prefix, nil
}

// checkList finds the faults of a list. nobody says who would pass it if it is empty.
func checkList[T any](key string, list []string, nobody string, parse func(string) (T, error)) (faults []Fault) {
	if list != nil && len(list) == 0 {
		return []Fault{{Key: key, Message: "is empty, so that " + nobody + " would pass; list some, or remove it"}}
	}
	for i, text := range list {
		if _, err := parse(text); err != nil {
			faults = append(faults, Fault{Key: fmt.Sprintf("%s[%d]", key, i), Message: err.Error()})
		}
	}
	return faults
}

// compileList returns a list, sorted, as the only one that a caller must be in. An item at fault admits no one.
func compileList[T any](list []string, parse func(string) (T, error), compare func(T, T) int) [][]T {
	if list == nil {
		return nil
	}
	var items []T
	for _, text := range list {
		if item, err := parse(text); err == nil {
			items = append(items, item)
		}
	}
	slices.SortFunc(items, compare)
	return [][]T{items}
}

func compareNetworks(a, b []netip.Prefix) int { return slices.CompareFunc(a, b, netip.Prefix.Compare) }
