#pragma once

// Open MPI leaks from plug-ins that it has unloaded by the end, so no suppression can name them.
// Include this in one file of each test program that starts MPI.

// NOLINTNEXTLINE(misc-definitions-in-headers): the sanitizer looks for exactly one definition
extern "C" const char* __asan_default_options() { return "detect_leaks=0"; }
