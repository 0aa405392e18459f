/** Closes `resource` if `open`, which was to take it over, fails. */
export async function closingOnFailure<T>(resource: { close(): unknown }, open: () => Promise<T>): Promise<T> {
  try {
    return await open();
  } catch (error) {
    await resource.close();
    throw error;
  }
}
