/* One function for each of the commands in acsctl(1). */
#pragma once

#include "acsctl/cli/exit_code.h"
#include "acsctl/cli/request.h"

enum outcome command_list(const struct request *request);
enum outcome command_info(const struct request *request);
enum outcome command_get(const struct request *request);
enum outcome command_set(const struct request *request);
enum outcome command_settings(const struct request *request);
enum outcome command_export(const struct request *request);
enum outcome command_apply(const struct request *request);
enum outcome command_beep(const struct request *request);
enum outcome command_led(const struct request *request);
enum outcome command_emulate(const struct request *request);
enum outcome command_tag(const struct request *request);
enum outcome command_watch(const struct request *request);
enum outcome command_escape(const struct request *request);
enum outcome command_apdu(const struct request *request);
enum outcome command_doctor(const struct request *request);
enum outcome command_selftest(const struct request *request);
enum outcome command_scan(const struct request *request);
