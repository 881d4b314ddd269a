package clientdoc

import (
	"net/netip"
	"slices"
)

// specialUse has IANA's special-purpose ranges, but for IPv6 only those inside globalUnicast. Everything outside that is
// refused anyway: loopback, NAT64, and the unique, link and site-local ranges among it.
var specialUse = prefixes(
	"0.0.0.0/8", "10.0.0.0/8", "100.64.0.0/10", "127.0.0.0/8", "169.254.0.0/16", "172.16.0.0/12",
	"192.0.0.0/24", "192.0.2.0/24", "192.31.196.0/24", "192.52.193.0/24", "192.88.99.0/24", "192.168.0.0/16", "192.175.48.0/24",
	"198.18.0.0/15", "198.51.100.0/24", "203.0.113.0/24", "224.0.0.0/4", "240.0.0.0/4",
	"168.63.129.16/32", // Azure's platform address, which looks public.
	"2001::/23",        // It has Teredo, which holds an IPv4 address.
	"2002::/16",        // 6to4 holds one too.
	"2001:db8::/32", "2620:4f:8000::/48", "3ffe::/16", "3fff::/20",
)

var globalUnicast = netip.MustParsePrefix("2000::/3")

func prefixes(texts ...string) (list []netip.Prefix) {
	for _, text := range texts {
		list = append(list, netip.MustParsePrefix(text))
	}
	return list
}

// MayDial reports whether a stranger may have Gatehouse connect to an address. onLoopback says that Gatehouse itself
// is reached only there, as on a developer's machine.
func MayDial(addr netip.Addr, onLoopback bool) bool {
	switch addr = addr.Unmap(); {
	case !addr.IsValid() || addr.Zone() != "":
		return false
	case addr.IsLoopback():
		return onLoopback
	case addr.Is6() && !globalUnicast.Contains(addr):
		return false
	}
	return !slices.ContainsFunc(specialUse, func(p netip.Prefix) bool { return p.Contains(addr) })
}
