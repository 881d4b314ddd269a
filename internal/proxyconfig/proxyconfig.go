// Package proxyconfig writes the settings with which another proxy asks Gatehouse about each request.
package proxyconfig
