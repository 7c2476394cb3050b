/* One function for each of the commands in acsctl(1). */
#pragma once

#include "acsctl/cli/exit_code.h"
#include "acsctl/cli/request.h"

enum exit_code command_list(const struct request *request);
enum exit_code command_info(const struct request *request);
enum exit_code command_get(const struct request *request);
enum exit_code command_set(const struct request *request);
enum exit_code command_settings(const struct request *request);
enum exit_code command_export(const struct request *request);
enum exit_code command_apply(const struct request *request);
enum exit_code command_beep(const struct request *request);
enum exit_code command_led(const struct request *request);
enum exit_code command_emulate(const struct request *request);
enum exit_code command_tag(const struct request *request);
enum exit_code command_watch(const struct request *request);
enum exit_code command_escape(const struct request *request);
enum exit_code command_apdu(const struct request *request);
enum exit_code command_doctor(const struct request *request);
enum exit_code command_selftest(const struct request *request);
enum exit_code command_scan(const struct request *request);
